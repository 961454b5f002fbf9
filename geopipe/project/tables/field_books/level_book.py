"""Turns the staff readings of a level book into height differences."""

import re
from collections import Counter
from dataclasses import replace
from itertools import compress

import numpy as np
import polars as pl

from geopipe.arrays import Floats, Ints
from geopipe.project.faults import quote, refusal
from geopipe.project.tables.cells import Cells
from geopipe.project.tables.columns import Column, Layout, plain_names
from geopipe.project.tables.raw import Backsights, RawTable
from geopipe.project.tables.vocabulary import LEVEL_BOOK_EXTRAS
from geopipe.project.units import LENGTHS
from geopipe.records import record
from geopipe.wording import counted

_READINGS = ("backsight", "intermediate", "foresight")
_LENGTHS = (*_READINGS, *(f"{name}_distance" for name in _READINGS), "level", "value")
_OF_THE_ROW = ("sigma", "repeats", "weight", "exclude", "label")
_SUMS = re.compile(r"[Σ∑].{0,3}|(sums?|totals?|summen?|somme|suma|součet|celkem):?", re.IGNORECASE)
_ANY_CHANGE_POINT = re.compile(r"(cp|tp|wp|pc|pb)?\.?|-", re.IGNORECASE)
_LONGEST_STAFF = 8  # m
# A booked level may hold its share of the misclosure. A booked difference is only rounded.
_TOLERANCES = {"level": 0.01, "value": 0.0015}  # m


def level_book_layout(differences: Layout) -> Layout:
    """The columns of a level book, for a block with the layout `differences`."""
    columns = {
        "from": Column("id", "The point on which the staff stands.", "point punkt punto bod"),
        "to": Column("id", "In a book with a row for each set-up, the point of the foresight."),
        **dict.fromkeys(_LENGTHS, Column("length", "")),
        **{name: differences.columns[name] for name in ("distance", *_OF_THE_ROW)},
    }
    return Layout(
        "level book",
        columns,
        ("from", "backsight", "foresight"),
        idle=differences.idle | plain_names(LEVEL_BOOK_EXTRAS),
        sparse=frozenset(columns) - {"from"},
    )


@record
class _Sights:
    """Each foresight or intermediate sight with the backsight of its set-up, as rows."""

    back: Ints
    fore: Ints
    start: list[str]
    end: list[str]


def height_differences(book: Cells) -> RawTable:
    """One row for each foresight and intermediate sight: the backsight's reading minus its own."""
    book = _without_sums(book)
    back, side, fore = (book.lengths(name, binding=False) for name in _READINGS)
    if (back > _LONGEST_STAFF).sum() > np.isfinite(back).sum() / 2:
        book.reject_table(
            f"most readings under {book.table.named('backsight')} are longer than a staff. If they "
            "are in millimetres, say so in the headings: `BS [mm]`."
        )
    book.report(
        book.filled("intermediate") & book.filled("foresight"),
        lambda _: "the row has both an intermediate sight and a foresight. Give each its own row.",
    )
    if (fore < 0).sum() > 1 and not (fore > 0).any():
        book.reject_table(
            f"all readings under {book.table.named('foresight')} are negative, which stands for a "
            "staff held upside down. If the sign only says that they are subtracted, leave it out."
        )
    ahead = np.where(book.filled("foresight"), fore, side)
    sights = _between_named_ends(book) if "to" in book else _along_the_book(book)
    values = back[sights.back] - ahead[sights.fore]
    stated = book.lengths("value", binding=False)[sights.fore]
    if "to" in book:
        # A stated difference counts, since it may be a mean or carry a staff correction.
        _compare(book, sights, values, "value", stated)
        values = np.where(np.isnan(stated), values, stated)
    elif (sights.back == sights.fore).all():
        _compare(book, sights, values, "value", stated)
    else:
        levels = book.lengths("level", binding=False)
        _compare(book, sights, values, "level", levels[sights.fore] - levels[sights.back])
    columns = {name: book.columns[name].gather(sights.fore) for name in _OF_THE_ROW if name in book}
    columns |= {
        "from": pl.Series(sights.start, dtype=pl.String),
        "to": pl.Series(sights.end, dtype=pl.String),
        "value": _as_text(values, book),
    }
    units = {name: unit for name, unit in book.table.column_units.items() if name in _OF_THE_ROW}
    lengths, behind = _line_lengths(book, sights)
    if np.isfinite(lengths).any():
        columns["distance"] = _as_text(lengths, book)
        if "distance" in book.table.column_units or "distance" not in book:
            units["distance"] = book.units.length
    return replace(
        book.table,
        columns=columns,
        lines=book.lines[sights.fore],
        column_units=units,
        backsights=Backsights(sights.back, behind / np.where(lengths > 0, lengths, np.nan)),
    )


def _between_named_ends(book: Cells) -> _Sights:
    """A book with `from` and `to`. A row without a backsight shares that of the row above."""
    rows, stations = np.arange(len(book)), book.columns["from"]
    sighted = book.filled("foresight") | book.filled("intermediate")
    has_back = book.filled("backsight")
    back = np.maximum.accumulate(np.where(has_back, rows, 0))
    start = stations.gather(back)
    shared = has_back[back] & ((stations == start) | (stations == "")).to_numpy()
    book.report(sighted & ~shared, lambda _: "the row has a foresight, but no backsight.")
    stated = book.filled("value")
    book.report(
        (book.columns["to"] != "").to_numpy() & ~sighted & ~stated,
        lambda _: "the row has no foresight.",
    )
    back = np.where(sighted, back, rows)
    fore = np.flatnonzero(sighted | (stated & book.filled("to")))
    ends = stations.gather(back[fore]).to_list(), book.columns["to"].gather(fore).to_list()
    return _Sights(back[fore], fore, *ends)


def _along_the_book(book: Cells) -> _Sights:
    """A book with one column of points, in the order in which they were levelled."""
    has_back, has_side, has_fore = (book.filled(name) for name in _READINGS)
    names = _with_change_points(book)
    read = np.flatnonzero(has_back | has_side | has_fore).tolist()
    if read and has_back[read[0]] and has_fore[read[0]]:
        return _by_set_up(book, read, names)
    pairs, current, used = [], -1, True
    for row in read:
        if has_side[row] or has_fore[row]:
            if current < 0:
                heading = book.table.named("foresight" if has_fore[row] else "intermediate")
                message = f"the reading under {heading} has no backsight before it."
                raise refusal(message, book.file, book.lines[row])
            pairs.append((current, row))
            current, used = -1 if has_fore[row] else current, True
        if has_back[row]:
            if not used:
                message = "the backsight has no foresight or intermediate sight after it."
                raise refusal(message, book.file, book.lines[current])
            current, used = row, False
    if not used:
        message = "the last backsight has no foresight after it, and is not used."
        book.findings.warn(message, book.file, book.lines[current])
    starts, ends = np.array(pairs, dtype=np.int64).reshape(-1, 2).T
    return _Sights(starts, ends, [names[row] for row in starts], [names[row] for row in ends])


def _by_set_up(book: Cells, read: list[int], names: list[str]) -> _Sights:
    """Each row holds both readings of a set-up, which ends at the point of the next row."""
    whole = book.filled("backsight") & book.filled("foresight") & ~book.filled("intermediate")
    last = read[-1] + 1
    if not whole[read].all() or last == len(book) or not book.filled("from")[last]:
        raise refusal(
            f"{book.table.named('foresight')} holds staff readings, but the first of them has no "
            "backsight in a row above, so it is not clear on which points the staff stood. Add a "
            "column `to`, or write each foresight in the row of its own point.",
            book.file,
            book.lines[read[0]],
        )
    ends = [names[row] for row in read], [names[row + 1] for row in read]
    return _Sights(np.array(read), np.array(read), *ends)


def _without_sums(book: Cells) -> Cells:
    """The book without the rows that add up the readings above them as a check."""
    readings = np.nan_to_num([book.lengths(name, binding=False) for name in _READINGS[::2]]).T
    kept, sums, count = np.ones(len(book), dtype=bool), np.zeros(2), 0
    for row, (name, both) in enumerate(zip(book.columns["from"], readings, strict=True)):
        adds_up = count > 1 and both.all() and np.abs(both - sums).max() < 1e-6
        if (adds_up and not name) or (_SUMS.fullmatch(name) and (adds_up or not both.all())):
            kept[row], sums, count = False, np.zeros(2), 0
        else:
            sums, count = sums + both, count + 1
    return Cells(book.table.keep(kept), book.layout, book.units, book.decimal, book.findings)


def _with_change_points(book: Cells) -> list[str]:
    """Name after its line each point that has no name, or only a `CP` that others have too."""
    has_back, has_side, has_fore = (book.filled(name) for name in _READINGS)
    sighted, names = has_side | has_fore, book.columns["from"].to_list()
    uses, previous = Counter(compress(names, sighted)), -1
    for row in np.flatnonzero(sighted | has_back).tolist():
        name = names[row]
        if _ANY_CHANGE_POINT.fullmatch(name) and (uses[name] > 1 or name in ("", "-")):
            if sighted[row]:
                names[row] = f"{book.file}:{book.lines[row]}"
            elif previous >= 0 and has_fore[previous]:
                names[row] = names[previous]
        previous = row
    return names


def _line_lengths(book: Cells, sights: _Sights) -> tuple[Floats, Floats]:
    """The length of each height difference, and that of its backsight or NaN."""
    back, side, fore = (book.lengths(f"{name}_distance", binding=False) for name in _READINGS)
    if "backsight_distance" in book:
        ahead = np.where(np.isnan(fore), side, fore)
        return back[sights.back] + ahead[sights.fore], back[sights.back]
    lengths = book.lengths("distance", binding=False)
    own_row = ~(book.filled("foresight") | book.filled("intermediate"))[sights.back]
    if own_row.all() and (lengths[sights.back] > 0).all():
        # Each reading has a row of its own, with the length of its sight.
        return lengths[sights.back] + lengths[sights.fore], lengths[sights.back]
    given = lengths[np.isfinite(lengths)]
    if len(given) > 3 and (np.diff(given) > 0).all():
        book.findings.warn(
            f"{book.table.named('distance')} grows from row to row, but is read as the length of "
            "each set-up. If it is the distance from the start, head it `chainage`.",
            book.file,
            book.table.header_line,
        )
    return lengths[sights.fore], np.full(len(sights.fore), np.nan)


def _compare(book: Cells, sights: _Sights, values: Floats, name: str, booked: Floats) -> None:
    """Warn where the book's own arithmetic gives other differences than its readings."""
    wrong = np.flatnonzero(np.abs(values - booked) > _TOLERANCES[name])
    if len(wrong):
        first, unit = wrong[0], book.units.length
        ours, theirs = (each[first] / LENGTHS[unit] for each in (values, booked))
        book.findings.warn(
            f"from {quote(sights.start[first])} to {quote(sights.end[first])} the readings give "
            f"{ours:+.4f} {unit}, but {book.table.named(name)} gives {theirs:+.4f} {unit} "
            f"({counted(len(wrong), 'such row')}). Check both.",
            book.file,
            book.lines[sights.fore[first]],
        )


def _as_text(metres: Floats, book: Cells) -> pl.Series:
    """In the table's unit and with its decimal sign, as if typed."""
    sign, size = "," if book.decimal == "comma" else ".", LENGTHS[book.units.length]
    texts = [f"{value / size:.9f}".replace(".", sign).replace("nan", "") for value in metres]
    return pl.Series(texts, dtype=pl.String)
