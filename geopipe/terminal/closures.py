"""The closure sheet in the terminal."""

import math
from typing import Any

from geopipe.closures.sheet import abridged
from geopipe.project.units import LENGTHS
from geopipe.terminal.layout import columns, paragraph, section

_MOST_ROUTES = 10  # of the traverses, and of the level lines
_VERDICTS = {None: "", True: "met", False: "EXCEEDED"}
_ORIENTED = {"start": "oriented at its start only", "none": "not oriented"}
Row = dict[str, Any]


def closure_lines(sheet: dict[str, Any], whole: str) -> list[str]:
    """The sheet that `sheet_summary` gives. `whole` says where all of a long one is found."""
    units, lines = sheet["units"], []
    for title, levelled in ("Traverses", False), ("Level lines and loops", True):
        routes = [row for row in sheet["routes"] if row["kind"].startswith("level") == levelled]
        shown = routes if len(routes) <= _MOST_ROUTES else sorted(routes, key=_rank)[:_MOST_ROUTES]
        table = _table(shown, units) if shown else []
        if len(shown) < len(routes):
            exceeded = sum(row["met"] is False for row in routes)
            beyond = f", of which {exceeded:,} exceed a limit" * bool(exceeded)
            table.append(f"  These are the worst of {len(routes):,}{beyond}; {whole} has all.")
        lines += section(title, table)
    return lines + section("Closures", [paragraph(note) for note in sheet["notes"]])


def _rank(row: Row) -> tuple[bool, float]:
    """Those beyond a limit first, then by the misclosure against its limit or its length."""
    scale = row["limit"] or math.sqrt(row["length"] or row["legs"])
    return row["met"] is not False, -abs(row["misclosure"] or 0) / scale


def _table(rows: list[Row], units: dict[str, str]) -> list[str]:
    small, angle = units["length_sigma"], units["angle_sigma"]
    digits = 1 if LENGTHS[small] <= 0.001 else 4
    angle_digits = 1 if angle in ("mgon", "cc", "arcsec") else 5
    sign = "+" if rows[0]["kind"].startswith("level") else ""
    cells = {
        "route": [abridged(row["points"]) for row in rows],
        "length": [_number(row["length"], 1, units["length"]) for row in rows],
        "angular": [_number(row["angular_misclosure"], angle_digits, angle, "+") for row in rows],
        "limit ": [_number(row["angular_limit"], angle_digits) for row in rows],
        "misclosure": [_number(row["misclosure"], digits, small, sign) for row in rows],
        "limit": [_number(row["limit"], digits) for row in rows],
        "ratio": ["" if row["ratio"] is None else f"1:{row['ratio']:,}" for row in rows],
        "": [_VERDICTS[row["met"]] for row in rows],
    }
    filled = [[title.strip(), *column] for title, column in cells.items() if any(column)]
    alignment = "".join("<" if column[0] in ("route", "") else ">" for column in filled)
    heading, *lines = columns(list(zip(*filled, strict=True)), alignment)
    result = [heading]
    for row, line in zip(rows, lines, strict=True):
        connecting = row["kind"] == "connecting_traverse"
        remarks = _ORIENTED.get(row["oriented"]) if connecting else None, row["note"]
        result += [line, *(f"      {remark}" for remark in remarks if remark)]
    return result


def _number(value: float | None, digits: int, unit: str = "", sign: str = "") -> str:
    return "" if value is None else f"{round(value, digits) + 0.0:{sign},.{digits}f} {unit}".strip()
