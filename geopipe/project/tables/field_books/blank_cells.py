"""What an empty cell means: the same as the cell above, nothing, or something that must be asked.

A field book names a station and its height once. Data collectors write -99999 for no height.
"""

from dataclasses import replace
from typing import get_args

import numpy as np
import polars as pl

from geopipe.arrays import Mask
from geopipe.project.faults import Findings, quote
from geopipe.project.format.models import Repeated
from geopipe.project.tables.columns import Layout
from geopipe.project.tables.raw import RawTable
from geopipe.wording import counted

HEIGHTS = ("instrument_height", "target_height")
FILLABLE: tuple[str, ...] = get_args(Repeated)
_DITTO = ['"', "''", "〃", "„", "”", "″", '-"-', '- " -', "-//-", "-||-", "ditto", "dto.", "do."]
_NINES = r"^[-−]?9{3,}([.,](0*|9+0*))?$"
_NEIGHBOURHOOD = 200  # a number of nines this close to another in its column is a real one


def without_placeholders(table: RawTable, layout: Layout, findings: Findings) -> RawTable:
    """Empty the cells that hold a number such as -99999 in place of a missing length."""
    columns, emptied = dict(table.columns), {}
    for name in columns:
        if name not in layout.columns or layout.columns[name].content != "length":
            continue
        text = table.text(name)
        if not text.str.contains(_NINES).any():
            continue
        rows = _placeholders(text, name)
        if rows.any():
            first = int(rows.argmax())
            findings.correct(
                f"{name} {quote(text[first])} is taken to mean that there is none, in "
                f"{counted(int(rows.sum()), 'row')}, first here. An empty cell says so too.",
                table.file,
                table.lines[first],
            )
            columns[name], emptied[name] = text.set(pl.Series(rows), ""), rows
    return replace(table, columns=columns, emptied=emptied) if emptied else table


def _placeholders(text: pl.Series, name: str) -> Mask:
    nines = text.str.contains(_NINES).to_numpy()
    plain = text.str.replace(",", ".", literal=True).str.replace("−", "-", literal=True)
    numbers = plain.cast(pl.Float64, strict=False).to_numpy()
    if name.endswith("height"):
        # 999 m is a common height, and 9999 ft a possible one.
        found = nines & ((numbers < 0) | (numbers >= 9999))
    else:
        found = nines & ((numbers <= -9999) | ((numbers >= 99999) & (name == "value")))
    for number in np.unique(numbers[found]):
        if (np.abs(numbers[~nines] - number) < _NEIGHBOURHOOD).any():
            found = found & (numbers != number)
    return found


def filled_down(table: RawTable, stated: list[str] | None, findings: Findings) -> RawTable:
    """Repeat what a book writes once. `stated` is the table's `fill_down`, if it has one."""
    if "from" not in table.columns or "to" not in table.columns or not len(table.lines):
        return table
    texts = {name: table.text(name) for name in FILLABLE if name in table.columns}
    if not any(text.is_in(["", "-", *_DITTO]).any() for text in texts.values()):
        return table
    targets = table.text("to")
    marks = sorted(set(_DITTO) - set(targets.filter(targets.is_in(_DITTO))))  # else it is an id
    dittos = {name: text.is_in(marks).scatter(0, False) for name, text in texts.items()}
    if not (targets == "-").any():
        dittos["from"] |= (texts["from"] == "-").scatter(0, False)
    for name in (name for name in texts if dittos[name].any()):
        message = f"the ditto marks under {table.named(name)} repeat the cell above."
        findings.correct(message, table.file, table.header_line, warn=False)
    texts = {name: _from_above(text, dittos[name]) for name, text in texts.items()}
    unnamed = (texts["from"] == "") | dittos["from"]
    written = ~unnamed
    stations = texts["from"] = _from_above(texts["from"], unnamed)
    starts = stations != stations.shift(fill_value="")
    repeated = written & ~starts
    if unnamed.any() and (repeated & written.shift(fill_value=False)).any():
        if "from" not in (stated or ()):
            _say_filled(table, "from", unnamed, findings)
    elif unnamed.any():
        # The book names the station of each set-up once, so naming it again begins another.
        starts = written
        if "set" not in texts and stations.filter(starts).is_duplicated().any():
            frame = pl.DataFrame({"start": starts, "station": stations})
            count = frame.select(pl.col("start").cum_sum().over("station")).to_series()
            texts["set"] = count.cast(pl.String)
    for name, text in texts.items():
        if name == "from":
            continue
        blank = text.is_in(["", "-"])
        if name in (stated or ()):
            texts[name] = _from_above(text, blank, None if name in HEIGHTS else starts)
        elif name == "instrument_height" and stated != []:
            texts[name] = _from_above(text, blank, starts)
            if (unexpected := (texts[name] != text) & written).any():
                _say_filled(table, name, unexpected, findings)
        elif name in ("back", "set", "set_up"):
            texts[name] = _from_above(text, blank & (~written | (name != "set")), starts)
    table = replace(table, columns={**table.columns, **texts})
    # A station may have a line of its own, above its sights.
    sighted = targets != ""
    titles = written & unnamed.shift(-1, fill_value=False) & ~sighted & ~table.filled("value")
    return table.keep(~titles.to_numpy())


def _from_above(text: pl.Series, rows: pl.Series, starts: pl.Series | None = None) -> pl.Series:
    """Give the `rows` the text above them, but never across one of the `starts`."""
    if starts is not None:
        rows = rows & ~starts
    return text.set(rows, None).forward_fill().fill_null("") if rows.any() else text


def _say_filled(table: RawTable, name: str, rows: pl.Series, findings: Findings) -> None:
    findings.correct(
        f"{table.named(name)} is empty in {counted(int(rows.sum()), 'row')}, first here, and is "
        f"taken from the row above. `fill_down: [{name}]` says that this is meant.",
        table.file,
        table.lines[rows.arg_true()[0]],
    )


def check_heights(table: RawTable, zero_is_likely: bool, findings: Findings) -> None:
    """An empty height among given ones may be 0, the height above, or forgotten."""
    for name in filter(table.columns.__contains__, HEIGHTS):
        blank = ~table.filled(name)
        if blank.any() and table.text(name).str.contains("[1-9]").any():
            where = f"{table.named(name)} is empty in {counted(int(blank.sum()), 'row')}"
            tell = findings.warn if zero_is_likely else findings.doubt
            tell(
                f"{where}, first here, but given in others{', and is taken as 0' * zero_is_likely}"
                f". Write the height or 0. Or state `fill_down: [{name}]` if an empty cell "
                "repeats the one above, or `fill_down: []` if it means 0.",
                table.file,
                table.lines[blank.arg_true()[0]],
            )
