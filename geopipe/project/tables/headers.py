"""Finds a table's header, and which column each heading stands for."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from difflib import SequenceMatcher
from functools import cache

from geopipe.project import limits
from geopipe.project.faults import Findings, listing, quote, refusal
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
from geopipe.project.tables.vocabulary import REMARKS

COMMENT_SIGNS = ("#", "//")
# Not read, but checked: a row that is of another kind or unit than its block must not pass.
CHECKED = {"kind": "kind", "unit": "unit", "units": "unit"}
ANGLE_PARTS = ("minutes", "seconds")  # the columns after a `value` that holds only the degrees
_DEGREES = re.compile("dd?|deg|degrees?|grad|°")
_MINUTES = re.compile(r"(.*[\s_])?(mm?|mins?|minute[sn]?|['′])")
_SECONDS = re.compile(r"""(.*[\s_])?(ss?|secs?|seconds?|sek|sekunden?|["″]|'')""")
_BRACKETED = re.compile(r"(.+?)[(\[]([^()\[\]]*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)(?: in |[\s_/])\s*(us_ft|[^\s_/]+)")
_LIKE_SIGMA = re.compile(r"sigma|stde?v|stddev|^(sd|sig|rms|variance|precision|accuracy)$")


@dataclass(frozen=True)
class Candidate:
    """A line that may be the header."""

    line: int
    cells: Sequence[str]
    delimiter: str = ""
    commented: bool = False


@dataclass(frozen=True)
class Header:
    line: int  # 0 where the project supplies it
    headings: Sequence[str]
    names: Sequence[str]  # the column at each position; "" where it is not read
    units: dict[str, str]
    delimiter: str
    decimal: str | None  # as the project states it
    layout: Layout  # the block's own, or its variant
    unread: Sequence[int]  # the positions of the headings that are not known

    def is_text(self, place: int) -> bool:
        """Whether a column holds a description or a remark, which may be anything."""
        return self.names[place] == "description" or _is_remark(self.headings[place])


def read_heading(heading: str, layout: Layout, table: Table) -> tuple[str, str]:
    """The column that a heading stands for, and the unit that it names."""
    heading = heading.strip()[:200]
    stem, unit = heading, ""
    if bracketed := _BRACKETED.fullmatch(heading):
        stem, unit = bracketed[1], bracketed[2].strip(" +−-")  # as in BS (+)
    elif plain_name(heading) not in layout.names and (suffixed := _SUFFIXED.fullmatch(heading)):
        stem, unit = suffixed.groups() if unit_named(suffixed[2]) else (heading, "")
    if any(_same(stated, heading, stem) for stated in table.ignore):
        return "", ""
    mapped = _mapped(layout, table)
    for name, stated in mapped.items():
        if _same(stated, heading, stem):
            return name, unit if unit_named(unit) else ""
    name = layout.names.get(plain_name(stem), "")
    if name in mapped or any(_same(stated, heading, stem) for stated in table.columns.values()):
        return "", ""
    return name, unit


def _mapped(layout: Layout, table: Table) -> dict[str, str]:
    """The heading that `columns` gives each column. Keys for other kinds are left out."""
    # With `distance` beside `slope_distance`, each kind takes the key that is its own name.
    keys = sorted(table.columns, key=lambda key: plain_name(key) == plain_name(layout.label))
    named = ((layout.names.get(plain_name(key)), table.columns[key]) for key in keys)
    return {name: heading for name, heading in named if name}


def _same(stated: str, *headings: str) -> bool:
    return stated.casefold().split() in [heading.casefold().split() for heading in headings]


def rank(candidate: Candidate, layout: Layout, table: Table) -> tuple[bool, bool, int, bool, int]:
    """Greater for a likelier header. The first entry says whether nothing is missing."""
    return _rank(candidate, _fitting(candidate, layout, table), table)


def _fitting(candidate: Candidate, layout: Layout, table: Table) -> Layout:
    variant = layout.variant
    return variant if variant and _rank(candidate, variant, table)[0] else layout


def _rank(candidate: Candidate, layout: Layout, table: Table) -> tuple[bool, bool, int, bool, int]:
    cells = [cell for cell in candidate.cells[: limits.TABLE_COLUMNS] if cell]
    names = {read_heading(cell, layout, table)[0] for cell in cells} - {""}
    complete = names >= set(layout.required) and (len(names) > 1 or len(cells) == 1)
    plain = len(names) > 1 and not candidate.commented
    return complete, plain, len(names), candidate.delimiter != " ", len(names) - len(cells)


def best_candidate(
    candidates: Iterable[Candidate], layout: Layout, table: Table
) -> Candidate | None:
    """Words of a title or a comment can look like headings, so the likeliest line is taken.

    Where no heading is known at all, it is the first of the lines with the most cells.
    """
    best = widest = None
    best_rank, most = (False, False, 0, True, 0), (False, 0)
    for candidate in candidates:
        width = candidate.delimiter != " ", sum(map(bool, candidate.cells))
        if width > most and width[1] > 1 and not candidate.commented:
            widest, most = candidate, width
        ranked = rank(candidate, layout, table)
        if ranked > best_rank:
            best, best_rank = candidate, ranked
            if ranked[0] and ranked[1] and ranked[3]:
                break
    return best or widest


def read_header(
    found: Candidate | None, layout: Layout, table: Table, file: str, findings: Findings
) -> Header:
    if found is None or not rank(found, layout, table)[2]:
        raise refusal(_no_header(found, layout), file, max(found.line, 1) if found else 1)
    layout = _fitting(found, layout, table)
    if len(found.cells) > limits.TABLE_COLUMNS:
        message = f"the table has more than the limit of {limits.TABLE_COLUMNS:,} columns."
        raise refusal(message, file, found.line)
    headings = [cell.strip() for cell in found.cells]
    read = [read_heading(heading, layout, table) for heading in headings]
    if layout.angular:
        _find_angle_parts(headings, read)
    names = [name for name, _ in read]
    if "back" in layout.columns and "back" not in names and names.count("from") == 2:
        # Under `at, from, to` the angle runs from the backsight.
        names = [
            "back" if h.casefold() == "from" else n for h, n in zip(headings, names, strict=True)
        ]
    words = [plain_name(_stems(heading)[-1]) for heading in headings]
    if "r" in words and "h" in words and "east" in names and "north" not in names:
        names[words.index("h")] = "north"  # Rechtswert and Hochwert
    faults, rivals = Findings(), _settle_rivals(headings, names, layout)
    for message in rivals + _missing_or_misspelt(headings, names, layout, table):
        faults.fault(message, file, found.line)
    units = {}
    for heading, name, (_, unit) in zip(headings, names, read, strict=True):
        if name and unit and layout.columns[name].numeric:
            units[name] = unit_named(unit) or unit
            if not unit_named(unit) and layout.columns[name].content != "number":
                remedy = f"If it is no unit, write `columns: {{{name}: {quote(heading)}}}`."
                message = f"heading {quote(heading)} has the unknown unit {quote(unit)}. {remedy}"
                faults.fault(message, file, found.line)
    faults.stop_if_faulty()
    unread = []
    optional = layout.columns.keys() - {*layout.required, *_mapped(layout, table), "description"}
    for place, (heading, name) in enumerate(zip(headings, names, strict=True)):
        if heading and not name and not _is_ignored(heading, layout, table):
            checked = CHECKED.get(plain_name(heading), "")
            names[place] = checked if checked not in names and "exclude" in layout.columns else ""
            unread += [] if names[place] else [place]
        elif name in optional and not _is_own(heading, layout):
            message = f"column {quote(heading)} is read as `{name}`."
            findings.correct(message, file, found.line, warn=False)
    if unread and "value" in layout.columns and not {"value", "backsight"} & set(names):
        listed = listing([quote(headings[place]) for place in unread], "and")
        what = f"columns {listed} are" if unread[1:] else f"column {listed} is"
        raise refusal(
            f"there is no column `value`, and {what} not read for {layout.label}. Write "
            "`columns: {value: its heading}`, or for a design use `ignore`.",
            file,
            found.line,
        )
    return Header(
        found.line, headings, names, units, found.delimiter, table.decimal, layout, unread
    )


def _no_header(found: Candidate | None, layout: Layout) -> str:
    wanted = ", ".join(dict.fromkeys([*layout.required, *list(layout.columns)[:3]]))
    if found and not any(re.match(r"\s*[+-]?[0-9]", cell) for cell in found.cells):
        headings = [quote(cell) for cell in found.cells if cell]
        return (
            f"no header was found: none of the headings {listing(headings, 'and')} is known. Say "
            f"which is which with `columns: {{{layout.required[0]}: its heading, ...}}`, or use "
            f"the names {wanted}."
        )
    formats = " `format: pnezd` or `format: penzd` names those of a point file."
    return (
        f"no header was found. Add a line such as '{wanted}', or name the columns in the project "
        f"with `columns` or `header`.{formats * (layout is POINTS)}"
    )


def _find_angle_parts(headings: list[str], read: list[tuple[str, str]]) -> None:
    """Name in `read` the three columns of an angle's degrees, minutes and seconds."""
    words = [heading.casefold()[:200] for heading in headings]
    unnamed = all(name != "value" for name, _ in read)
    for place in range(len(words) - 2):
        first = read[place][0] == "value" or (unnamed and _DEGREES.fullmatch(words[place]))
        if first and _MINUTES.fullmatch(words[place + 1]) and _SECONDS.fullmatch(words[place + 2]):
            read[place : place + 3] = [("value", "dms"), *((part, "") for part in ANGLE_PARTS)]
            return


def _stems(heading: str) -> list[str]:
    """The heading, and the heading without what may be its unit."""
    heading = heading[:200]
    suffixed = _SUFFIXED.fullmatch(heading)
    stem = _BRACKETED.fullmatch(heading) or (suffixed and unit_named(suffixed[2]) and suffixed)
    return [heading, stem[1]] if stem else [heading]


def _is_remark(heading: str) -> bool:
    return plain_name(heading[:200]) in plain_names(REMARKS)


def _is_own(heading: str, layout: Layout) -> bool:
    return any(plain_name(stem) in layout.own_names for stem in _stems(heading))


def _is_ignored(heading: str, layout: Layout, table: Table) -> bool:
    stems = _stems(heading)
    if suffixed := _SUFFIXED.fullmatch(heading[:200]):
        stems.append(suffixed[1])
    idle = [stated for key, stated in table.columns.items() if layout.is_idle(plain_name(key))]
    return (
        _is_remark(heading)
        or any(layout.is_idle(plain_name(stem)) for stem in stems)
        or any(_same(stated, *stems) for stated in (*table.ignore, *idle))
    )


def _settle_rivals(headings: list[str], names: list[str], layout: Layout) -> list[str]:
    """Of several headings for one column, keep the best and clear the others in `names`.

    The column's proper name is best, then a synonym, then a heading of the vocabulary.
    """
    messages = []
    for name in dict.fromkeys(filter(None, names)):
        rivals = [place for place, other in enumerate(names) if other == name]
        proper = [i for i in rivals if plain_name(headings[i]).startswith(plain_name(name))]
        own = [i for i in rivals if _is_own(headings[i], layout)]
        best = [i for i in proper if i in own] or own or proper or rivals
        if name == "description":
            best = [i for i in best if "desc" in plain_name(headings[i])][:1] or best[:1]
        if len(best) > 1:
            both = listing([quote(headings[place]) for place in best], "and")
            messages.append(f"{both} each mean `{name}`. Rename one, or choose with `columns`.")
        for place in set(rivals) - set(best):
            names[place] = ""
    return messages


def _missing_or_misspelt(
    headings: list[str], names: list[str], layout: Layout, table: Table
) -> list[str]:
    """Columns that are missing, and headings that look too much like one to be passed over."""
    spare = [h for h, name in zip(headings, names, strict=True) if h and not name]
    spare = [heading for heading in spare if not _is_ignored(heading, layout, table)]
    stated, messages = _mapped(layout, table), []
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
    absent = [name for name in absent if name != "description"]
    # Beside a horizontal distance, SD is the slope distance and no standard deviation.
    if any(re.match("hd|hor", plain_name(heading)) for heading in headings):
        spare = [heading for heading in spare if plain_name(_stems(heading)[-1]) != "sd"]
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
    if "sigma" in absent and _LIKE_SIGMA.search(plain_name(_stems(heading)[-1])):
        return "sigma"
    return next((name for name in absent if _is_typo(heading, plain_name(name))), None)


def _is_typo(heading: str, word: str) -> bool:
    """Whether a heading that means nothing anywhere is `word` with a letter or two wrong."""
    typed = plain_name(_stems(heading)[-1])
    if typed in _known_anywhere() or typed[:1] != word[:1] or abs(len(typed) - len(word)) > 2:
        return False
    close = len(word) > 3 and SequenceMatcher(None, typed, word).ratio() >= 0.8
    return close or sorted(typed) == sorted(word)


@cache
def _known_anywhere() -> frozenset[str]:
    return frozenset(word for layout in (POINTS, *OBSERVATIONS.values()) for word in layout.names)


def looks_like_data(cells: Sequence[str], header: Header) -> bool:
    """Whether a line that is about to be skipped would have made a good row."""
    if len(cells) < 2 or any(cell.strip() for cell in cells[len(header.names) :]):
        return False
    layout = header.layout
    given = {name: cell.strip() for name, cell in zip(header.names, cells, strict=False) if name}
    numeric = [
        name for name in header.names if name in layout.columns and layout.columns[name].numeric
    ]
    numbers = [given[name] for name in numeric if given.get(name)]
    return (
        all(given.get(name) for name in layout.required)
        and all(re.match(r"[+−-]?[.,]?[0-9]", number) for number in numbers)
        and (bool(numbers) or not numeric)
    )
