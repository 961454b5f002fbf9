"""Finds a table's header, and which column each heading stands for."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

from geopipe.project import limits
from geopipe.project.faults import Findings, closest, listing, quote, refusal
from geopipe.project.format.models import Table
from geopipe.project.format.sigmas import unit_named
from geopipe.project.tables.columns import AXES, OBSERVATIONS, POINTS, Layout, plain_name

COMMENT_SIGNS = ("#", "//")
# Not read, but checked: a row that is of another kind or unit than its block must not pass.
CHECKED = {"kind": "kind", "unit": "unit", "units": "unit"}
ANGLE_PARTS = ("minutes", "seconds")  # the columns after a `value` that holds only the degrees
_REMARKS = re.compile(
    "(note|comment|remark)s?|desc(ription)?|code|date|time|observer|weather|bemerkung(en)?"
)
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


def read_heading(heading: str, layout: Layout, table: Table) -> tuple[str, str]:
    """The column that a heading stands for, and the unit that it names."""
    heading = heading.strip()[:200]
    stem, unit = heading, ""
    if bracketed := _BRACKETED.fullmatch(heading):
        stem, unit = bracketed[1], bracketed[2].strip()
    elif plain_name(heading) not in layout.names and (suffixed := _SUFFIXED.fullmatch(heading)):
        stem, unit = suffixed.groups() if unit_named(suffixed[2]) else (heading, "")
    if any(_same(stated, heading, stem) for stated in table.ignore):
        return "", ""
    for key, stated in table.columns.items():
        if _same(stated, heading, stem):
            return layout.names[plain_name(key)], unit if unit_named(unit) else ""
    name = layout.names.get(plain_name(stem), "")
    if name and any(layout.names.get(plain_name(key)) == name for key in table.columns):
        return "", ""
    return name, unit


def _same(stated: str, *headings: str) -> bool:
    return stated.casefold().split() in [heading.casefold().split() for heading in headings]


def rank(candidate: Candidate, layout: Layout, table: Table) -> tuple[bool, bool, int, bool, int]:
    """Greater for a likelier header. The first entry says whether nothing is missing."""
    cells = [cell for cell in candidate.cells[: limits.TABLE_COLUMNS] if cell]
    names = {read_heading(cell, layout, table)[0] for cell in cells} - {""}
    complete = names >= set(layout.required) and (len(names) > 1 or len(cells) == 1)
    plain = len(names) > 1 and not candidate.commented
    return complete, plain, len(names), candidate.delimiter != " ", len(names) - len(cells)


def best_candidate(
    candidates: Iterable[Candidate], layout: Layout, table: Table
) -> Candidate | None:
    """Words of a title or a comment can look like headings, so the likeliest line is taken."""
    best, best_rank = None, (False, False, 0, True, 0)
    for candidate in candidates:
        ranked = rank(candidate, layout, table)
        if ranked > best_rank:
            best, best_rank = candidate, ranked
            if ranked[0] and ranked[1] and ranked[3]:
                break
    return best


def read_header(
    found: Candidate | None, layout: Layout, table: Table, file: str, findings: Findings
) -> Header:
    if found is None:
        wanted = ", ".join(dict.fromkeys([*layout.required, *list(layout.columns)[:3]]))
        raise refusal(
            f"no header was found. Add a line such as '{wanted}', or name the columns in the "
            "project with `columns` or `header`.",
            file,
            1,
        )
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
    faults = Findings()
    for message in _settle_rivals(headings, names) + _doubts(headings, names, layout, table):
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
    for place, heading in enumerate(headings):
        if heading and not names[place] and not _is_ignored(heading, layout, table):
            checked = CHECKED.get(plain_name(heading), "")
            names[place] = checked if checked not in names and "exclude" in layout.columns else ""
            unread += [] if names[place] else [quote(heading)]
    if unread:
        words = f"columns {listing(unread, 'and')} are" if unread[1:] else f"column {unread[0]} is"
        message = f"{words} not read for {layout.label}."
        if "value" in layout.columns and "value" not in names:
            remedy = "Write `columns: {value: its heading}`, or for a design use `ignore`."
            raise refusal(f"there is no column `value`, and {message} {remedy}", file, found.line)
        findings.warn(f"{message} `ignore` says that this is meant.", file, found.line)
    return Header(found.line, headings, names, units, found.delimiter, table.decimal)


def _find_angle_parts(headings: list[str], read: list[tuple[str, str]]) -> None:
    """Name in `read` the three columns of an angle's degrees, minutes and seconds."""
    words = [heading.casefold()[:200] for heading in headings]
    unnamed = all(name != "value" for name, _ in read)
    for place in range(len(words) - 2):
        first = read[place][0] == "value" or (unnamed and _DEGREES.fullmatch(words[place]))
        if first and _MINUTES.fullmatch(words[place + 1]) and _SECONDS.fullmatch(words[place + 2]):
            read[place : place + 3] = [("value", "dms"), *((part, "") for part in ANGLE_PARTS)]
            return


def _is_ignored(heading: str, layout: Layout, table: Table) -> bool:
    stems = [
        match[1] for form in (_BRACKETED, _SUFFIXED) if (match := form.fullmatch(heading[:200]))
    ]
    words = [plain_name(word) for word in (heading[:200], *stems)]
    harmless = _REMARKS.fullmatch(words[0]) or not layout.idle.isdisjoint(words)
    return bool(harmless) or any(_same(stated, heading, *stems) for stated in table.ignore)


def _settle_rivals(headings: list[str], names: list[str]) -> list[str]:
    """Of several headings for one column the proper name wins. Clears the others in `names`."""
    messages = []
    for name in dict.fromkeys(filter(None, names)):
        rivals = [place for place, other in enumerate(names) if other == name]
        proper = [i for i in rivals if plain_name(headings[i]).startswith(plain_name(name))]
        if len(rivals) > 1 and len(proper) != 1:
            both = listing([quote(headings[place]) for place in rivals], "and")
            messages.append(f"{both} each mean `{name}`. Rename one, or choose with `columns`.")
        elif len(rivals) > 1:
            for place in set(rivals) - set(proper):
                names[place] = ""
    return messages


def _doubts(headings: list[str], names: list[str], layout: Layout, table: Table) -> list[str]:
    """Columns that are missing, and headings that look too much like one to be passed over."""
    spare = [h for h, name in zip(headings, names, strict=True) if h and not name]
    spare = [heading for heading in spare if not _is_ignored(heading, layout, table)]
    stated = {layout.names.get(plain_name(key)): heading for key, heading in table.columns.items()}
    messages = []
    for name in dict.fromkeys([*layout.required, *filter(None, stated)]):
        if name not in names:
            near = closest(stated.get(name, name), spare, 0.5)
            what = f"{quote(stated[name])} for `{name}`" if name in stated else f"`{name}`"
            remedy = f"Did you mean {quote(near)}? " if near else ""
            messages.append(
                f"there is no column {what} among {listing(map(quote, headings), 'and')}. "
                f"{remedy}Rename it, or write `columns: {{{name}: {near or 'its heading'}}}`."
            )
            spare = [heading for heading in spare if heading != near]
    absent = {word: name for word, name in layout.names.items() if name not in names}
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


def _likely_meant(heading: str, absent: dict[str, str]) -> str | None:
    word = plain_name(re.sub(r"[(\[].*", "", heading[:200]))
    if "sigma" in absent and _LIKE_SIGMA.search(word):
        return "sigma"
    if word in _known_anywhere():
        return None
    proper = {plain_name(name): name for name in absent.values() if name not in AXES[2:4]}
    return proper.get(closest(word, proper, 0.78) or "")


@cache
def _known_anywhere() -> frozenset[str]:
    return frozenset(word for layout in (POINTS, *OBSERVATIONS.values()) for word in layout.names)


def looks_like_data(cells: Sequence[str], header: Header, layout: Layout) -> bool:
    """Whether a line that is about to be skipped would have made a good row."""
    if len(cells) < 2 or any(cell.strip() for cell in cells[len(header.names) :]):
        return False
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
