"""Matches the headings of a table to the columns of its layout."""

import re
from difflib import SequenceMatcher
from functools import cache, lru_cache

from geopipe.project.faults import listing, quote
from geopipe.project.format.models import Table
from geopipe.project.format.sigmas import unit_named
from geopipe.project.tables.columns import (
    AXES,
    OBSERVATIONS,
    POINTS,
    Layout,
    plain_name,
    plain_names,
)
from geopipe.project.tables.vocabulary import BY_COLUMN, BY_KIND, REMARKS

_BRACKETED = re.compile(r"(.+?)[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)(?: in |[\s_/])\s*(us_ft|[^\s_/]+)")
_LIKE_SIGMA = re.compile(r"sigma|stde?v|stddev|^(sd|sig|rms|variance|precision|accuracy)$")


def read_heading(heading: str, layout: Layout, table: Table) -> tuple[str, str]:
    """The column that a heading stands for, and the unit that it names."""
    heading = heading.strip()[:200]
    stem, unit = heading, ""
    if bracketed := _BRACKETED.fullmatch(heading):
        stem, unit = bracketed[1], bracketed[2].strip(" +−-")  # as in BS (+)
        unit = "" if unit.upper() in tuple("XYZENH") else unit  # as in Easting (X)
    elif plain_name(heading) not in layout.names and (suffixed := _SUFFIXED.fullmatch(heading)):
        stem, unit = suffixed.groups() if unit_named(suffixed[2]) else (heading, "")
    if any(_same(stated, heading, stem) for stated in table.ignore):
        return "", ""
    mapped = mapped_headings(layout, table)
    for name, stated in mapped.items():
        if _same(stated, heading, stem):
            return name, unit if unit_named(unit) else ""
    meanings = {layout.names.get(word) for word in _spelt_out(stem)} - {None}
    name = (meanings.pop() or "") if len(meanings) == 1 else ""
    if name in mapped or any(_same(stated, heading, stem) for stated in table.columns.values()):
        return "", ""
    return name, unit


def _spelt_out(heading: str) -> list[str]:
    """The plain name of a known heading; else those of the vocabulary that it abbreviates."""
    plain, words = plain_name(heading), _words(heading)
    if len(words) < 2 or plain in _known_anywhere():
        return [plain]
    return [plain] + [
        "".join(full)
        for full in _phrases(words[0][:3])
        if len(full) == len(words)
        and all(
            a == b or (len(b) > 2 and a.startswith(b)) for a, b in zip(full, words, strict=True)
        )
    ]


def _words(heading: str) -> tuple[str, ...]:
    return tuple(filter(None, map(plain_name, re.split(r"[\s._-]+", heading))))


@lru_cache(maxsize=1000)
def _phrases(beginning: str) -> list[tuple[str, ...]]:
    return [words for words in _all_phrases() if words and words[0].startswith(beginning)]


@cache
def _all_phrases() -> frozenset[tuple[str, ...]]:
    entries = [*BY_COLUMN.values(), *(text for kind in BY_KIND.values() for text in kind.values())]
    proper = [
        "instrument height",
        "target height",
        "slope distance",
        "horizontal distance",
        "zenith angle",
    ]
    return frozenset(map(_words, ",".join([*entries, *proper]).split(",")))


def mapped_headings(layout: Layout, table: Table) -> dict[str, str]:
    """The heading that `columns` gives each column. Keys for other kinds are left out."""
    # With `distance` beside `slope_distance`, each kind takes the key that is its own name.
    keys = sorted(table.columns, key=lambda key: plain_name(key) == plain_name(layout.label))
    named = ((layout.names.get(plain_name(key)), table.columns[key]) for key in keys)
    return {name: heading for name, heading in named if name}


def _same(stated: str, *headings: str) -> bool:
    return stated.casefold().split() in [heading.casefold().split() for heading in headings]


def heading_stems(heading: str) -> list[str]:
    """The heading, and the heading without what may be its unit."""
    heading = heading[:200]
    suffixed = _SUFFIXED.fullmatch(heading)
    stem = _BRACKETED.fullmatch(heading) or (suffixed and unit_named(suffixed[2]) and suffixed)
    return [heading, stem[1]] if stem else [heading]


def is_remark(heading: str) -> bool:
    return plain_name(heading[:200]) in plain_names(REMARKS)


def is_own_name(heading: str, layout: Layout) -> bool:
    return any(plain_name(stem) in layout.own_names for stem in heading_stems(heading))


def is_ignored(heading: str, layout: Layout, table: Table) -> bool:
    stems = heading_stems(heading)
    if suffixed := _SUFFIXED.fullmatch(heading[:200]):
        stems.append(suffixed[1])
    idle = [stated for key, stated in table.columns.items() if layout.is_idle(plain_name(key))]
    return (
        is_remark(heading)
        or any(layout.is_idle(word) for stem in stems for word in _spelt_out(stem))
        or any(_same(stated, *stems) for stated in (*table.ignore, *idle))
    )


def settle_rivals(headings: list[str], names: list[str], layout: Layout) -> list[str]:
    """Of several headings for one column, keep the best and clear the others in `names`.

    The column's proper name is best, then a synonym, then a heading of the vocabulary.
    """
    messages = []
    for name in dict.fromkeys(filter(None, names)):
        rivals = [place for place, other in enumerate(names) if other == name]
        proper = [i for i in rivals if plain_name(headings[i]).startswith(plain_name(name))]
        own = [i for i in rivals if is_own_name(headings[i], layout)]
        best = [i for i in proper if i in own] or own or proper or rivals
        if name == "description":
            best = [i for i in best if "desc" in plain_name(headings[i])][:1] or best[:1]
        if len(best) > 1:
            both = listing([quote(headings[place]) for place in best], "and")
            messages.append(f"{both} each mean `{name}`. Rename one, or choose with `columns`.")
        for place in set(rivals) - set(best):
            names[place] = ""
    return messages


def missing_or_misspelt(
    headings: list[str], names: list[str], layout: Layout, table: Table
) -> list[str]:
    """Columns that are missing, and headings that look too much like one to be passed over."""
    spare = [h for h, name in zip(headings, names, strict=True) if h and not name]
    spare = [heading for heading in spare if not is_ignored(heading, layout, table)]
    stated, messages = mapped_headings(layout, table), []
    for name in dict.fromkeys([*layout.required, *stated]):
        if name not in names:
            wanted = [word for word, column in layout.own_names.items() if column == name]
            wanted = [plain_name(stated[name])] if name in stated else wanted
            near = next((h for h in spare if any(_is_typo(h, word) for word in wanted)), None)
            what = f"{quote(stated[name])} for `{name}`" if name in stated else f"`{name}`"
            remedy = f"Did you mean {quote(near)}? " if near else ""
            messages.append(
                f"there is no column {what} among {listing(map(quote, headings), 'and')}. "
                f"{remedy}Rename it, or write `columns: {{{name}: {near or 'its heading'}}}`."
            )
            spare = [heading for heading in spare if heading != near]
    absent = [name for name in layout.columns if name not in names and name not in AXES[2:4]]
    absent = [name for name in absent if name not in ("description", "set_up")]
    # Beside a horizontal distance, SD is the slope distance and no standard deviation.
    if any(re.match("hd|hor", plain_name(heading)) for heading in headings):
        spare = [heading for heading in spare if plain_name(heading_stems(heading)[-1]) != "sd"]
    for heading in spare:
        if layout.angular and plain_name(heading) in ("min", "minute", "minutes", "minuten"):
            messages.append(
                f"column {quote(heading)} looks like a part of the angle. Give the parts three "
                f"columns in a row, `deg`, `min` and `sec`, or write `ignore: [{quote(heading)}]`."
            )
        elif meant := _likely_meant(heading, absent):
            messages.append(
                f"column {quote(heading)} is not known. Did you mean `{meant}`? Rename it, or "
                f"write `columns: {{{meant}: {quote(heading)}}}` or `ignore: [{quote(heading)}]`."
            )
    return messages


def _likely_meant(heading: str, absent: list[str]) -> str | None:
    if "sigma" in absent and _LIKE_SIGMA.search(plain_name(heading_stems(heading)[-1])):
        return "sigma"
    return next((name for name in absent if _is_typo(heading, plain_name(name))), None)


def _is_typo(heading: str, word: str) -> bool:
    """Whether a heading that means nothing anywhere is `word` with a letter or two wrong."""
    typed = plain_name(heading_stems(heading)[-1])
    if typed in _known_anywhere() or typed[:1] != word[:1] or abs(len(typed) - len(word)) > 2:
        return False
    close = len(word) > 3 and SequenceMatcher(None, typed, word).ratio() >= 0.8
    return close or sorted(typed) == sorted(word)


@cache
def _known_anywhere() -> frozenset[str]:
    return frozenset(word for layout in (POINTS, *OBSERVATIONS.values()) for word in layout.names)
