"""Turns the text of a table's columns into numbers, in metres and radians."""

import copy
import re
from collections.abc import Callable
from functools import cached_property

import numpy as np
import polars as pl

from geopipe.arrays import Floats, Mask
from geopipe.project import limits
from geopipe.project.faults import Findings, quote
from geopipe.project.format.sigmas import GROUPED_OR_DECIMAL, PACKED, unit_named
from geopipe.project.tables.columns import Layout
from geopipe.project.tables.raw import RawTable
from geopipe.project.units import ANGLES, LENGTHS
from geopipe.records import record

_COMMA_IN_DOUBT = rf"^[+-]?{GROUPED_OR_DECIMAL}$"
_POINT_IN_DOUBT = _COMMA_IN_DOUBT.replace(",[", r"\.[")
_GROUPED = r"^[+-]?[1-9][0-9]{{0,2}}({sign}[0-9]{{3}})+({decimal}[0-9]*)?$"
_WITH_UNIT = r"^(.*[0-9.,])\s*([^0-9.,\s+-][^0-9]*)$"


@record
class TableUnits:
    """The units in force for one table."""

    angle: str | None
    length: str
    angle_sigma: str | None  # None where a bare sigma could be in mgon or in arcsec
    length_sigma: str
    clockwise: bool = True


class Cells:
    """One table's columns. What is wrong in them goes to `findings`, and reads as NaN."""

    def __init__(
        self,
        table: RawTable,
        layout: Layout,
        units: TableUnits,
        decimal: str | None,
        findings: Findings,
    ) -> None:
        self.table, self.layout, self.units, self.findings = table, layout, units, findings
        self.file, self.lines = table.file, np.asarray(table.lines, dtype=np.int32)
        self.stated_decimal = decimal
        self.columns = {name: table.text(name) for name in table.columns}
        self._typed = self.columns
        self._parsed: dict[str, tuple[Floats, pl.Series]] = {}

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def with_text(self, name: str, text: pl.Series) -> "Cells":
        """The same table with a column respelt. Messages still quote what was typed."""
        respelt = copy.copy(self)
        respelt.columns = self.columns | {name: text}
        respelt._parsed = {}
        return respelt

    def filled(self, name: str) -> Mask:
        """Which cells of a column are neither empty nor a dash."""
        if name not in self:
            return np.zeros(len(self), dtype=bool)
        column = self.columns[name]
        return ((column != "") & (column != "-")).to_numpy()

    def report(self, wrong: Mask, message: Callable[[int], str]) -> None:
        self.findings.rows(wrong, self.file, self.lines, message)

    def reject(self, wrong: Mask, name: str, problem: str | Callable[[int], str]) -> None:
        """Report cells, each quoted as it was typed."""

        def message(row: int) -> str:
            rest = problem if isinstance(problem, str) else problem(row)
            return f"{name} {quote(self._typed[name][row])} {rest}"

        self.report(wrong, message)

    def reject_table(self, message: str) -> None:
        first = self.lines[0] if len(self) else 0
        self.findings.fault(message, self.file, self.table.header_line or first)

    def unit_of(self, name: str, stated: str, binding: bool) -> str:
        """The unit of a column. Its heading may name another, unless the stated one is binding."""
        named = self.table.column_units.get(name)
        sexagesimal = {"deg", "dms"}
        if named is None or named == stated or (named in sexagesimal and stated in ("dms", PACKED)):
            return stated
        same_sort = named in (LENGTHS if stated in LENGTHS else [*ANGLES, PACKED])
        if same_sort and (not binding or {named, stated} == sexagesimal):
            return named
        key = "length" if stated in LENGTHS else "angle"
        usable = same_sort and named in ("m", "ft", "us_ft", "gon", "deg", "dms", PACKED)
        remedy = f"give the table `units: {{{key}: {named}}}`" if usable else "convert the values"
        self.reject_table(
            f"the heading of `{name}` says {named}, but the project says {stated}. "
            f"Mend the heading, or {remedy}."
        )
        return named if same_sort else stated

    def lengths(self, name: str, binding: bool = True) -> Floats:
        unit = self.unit_of(name, self.units.length, binding)
        return self.numbers(name, unit) * LENGTHS[unit]

    def numbers(self, name: str, unit: str | None = None, rows: Mask | None = None) -> Floats:
        """A column as it stands, NaN where empty. A cell may repeat the column's unit."""
        if name not in self:
            return np.full(len(self), np.nan)
        wanted = self.filled(name) if rows is None else rows
        text = self.columns[name]
        values = self._plain(name)[0]
        if self._has_commas or (wanted & np.isnan(values)).any():
            values, wanted = self._spelt_numbers(name, unit, wanted)
        unread = wanted & ~np.isfinite(values)
        self.reject(unread, name, lambda row: _why_no_number(text[row], unit))
        huge = wanted & ~unread & (np.abs(values) > limits.LARGEST)
        self.reject(huge, name, f"is beyond the limit of {limits.LARGEST:g}.")
        return np.where(wanted & ~unread & ~huge, values, np.nan)

    def no_numbers(self, name: str) -> pl.Series:
        """The cells of a column that are not plain numbers. Usually there are none to look at."""
        return self._plain(name)[1]

    def _plain(self, name: str) -> tuple[Floats, pl.Series]:
        if name not in self._parsed:
            values, text = _cast(self.columns[name]), self.columns[name]
            self._parsed[name] = values, text.filter(~np.isfinite(values))
        return self._parsed[name]

    def _spelt_numbers(self, name: str, unit: str | None, wanted: Mask) -> tuple[Floats, Mask]:
        """Numbers with commas, groups of digits, typographic signs or their unit."""
        text = self.columns[name].str.replace(r"^[−–]", "-")
        if unit and text.str.contains(r"[^0-9.,]$").any():
            suffix = text.str.extract(_WITH_UNIT, 2)
            fitting = [word for word in suffix.drop_nulls().unique() if unit_named(word) == unit]
            has_unit = suffix.is_in(fitting).fill_null(False)
            text = text.str.extract(_WITH_UNIT, 1).zip_with(has_unit, text)
        if self.layout.columns[name].content != "angle":
            doubtful = wanted & self._in_doubt(name, text)
            wanted = wanted & ~doubtful
            text = _ungrouped(text)
        return _cast(text.str.replace(",", ".", literal=True)), wanted

    def _in_doubt(self, name: str, text: pl.Series) -> Mask:
        """Report and return cells like 1,234 whose sign may mark decimals or thousands."""
        if self.decimal == "comma":
            doubtful = text.str.contains(_POINT_IN_DOUBT).to_numpy()
            problem = "has a point in a table with decimal commas: decimals or thousands?"
            self.reject(doubtful, name, f"{problem} Write a comma, or leave the point out.")
            return doubtful
        doubtful = text.str.contains(_COMMA_IN_DOUBT).to_numpy()
        remedy = "Write a decimal point, or leave the comma out."
        if self.decimal is None:
            remedy = "Give the table `decimal: comma`, or leave the comma out."
        self.reject(doubtful, name, f"has a comma that may mark decimals or thousands. {remedy}")
        return doubtful

    @cached_property
    def _numeric(self) -> dict[str, pl.Series]:
        known = self.layout.columns
        return {n: column for n, column in self.columns.items() if n in known and known[n].numeric}

    @cached_property
    def _has_commas(self) -> bool:
        commas = (self.no_numbers(name).str.contains(",").any() for name in self._numeric)
        return self.stated_decimal == "comma" or any(commas)

    @cached_property
    def decimal(self) -> str | None:
        """The table's decimal sign: as stated, or as its unambiguous numbers show."""
        if self.stated_decimal or not self._has_commas:
            return self.stated_decimal or "point"
        commas = points = any_point = False
        for name, column in self._numeric.items():
            angle = self.layout.columns[name].content == "angle"
            comma = column.str.contains(r"^[^,]*,[^,.]*$")
            # A spreadsheet leaves the point in what it takes for text, such as 83 30 36.2.
            point = column.str.contains(r"^[+-]?[0-9,]*\.[0-9]*$")
            if not angle:
                comma &= ~column.str.contains(_COMMA_IN_DOUBT[:-1] + "([^0-9]|$)")
            commas |= bool(comma.any())
            points |= bool((point & ~column.str.contains(_POINT_IN_DOUBT)).any())
            any_point |= bool(point.any())
        if commas and not points:
            return "comma"
        if any_point:
            return "point"
        if self.table.delimiter != ";":
            return None
        if "value" not in self:  # nobody measures to whole metres, but coordinates may be round
            self.findings.warn(
                "numbers like 1,234 are read with a decimal comma, as is usual between "
                "semicolons. `decimal: comma` says that this is meant.",
                self.file,
            )
        return "comma"


def _cast(text: pl.Series) -> Floats:
    return text.cast(pl.Float64, strict=False).to_numpy()


def _ungrouped(text: pl.Series) -> pl.Series:
    """Remove the signs between thousands where a decimal sign or a second group proves them."""
    if not text.str.contains(r"[0-9][\s'’][0-9]|[.,].*[.,]").any():
        return text
    for sign, decimal in (r"[\s'’]", "[.,]"), (",", r"\."), (r"\.", ","):
        grouped = text.str.contains(_GROUPED.format(sign=sign, decimal=decimal))
        if decimal != "[.,]":
            grouped &= text.str.contains(r"[.,].*[.,]")
        text = text.str.replace_all(sign, "").zip_with(grouped, text)
    return text


def _why_no_number(text: str, unit: str | None) -> str:
    if re.fullmatch(r"[+-]?\.?(nan|inf|infinity)|[+-]?[0-9.]+e\+?[0-9]{3,}", text[:50], re.I):
        return "is not a finite number. Leave the cell empty where there is no value."
    suffixed = re.match(_WITH_UNIT, text[:100])
    if suffixed and unit and (named := unit_named(suffixed[2])) and named != unit:
        return f"is in {named}, but the table is in {unit}. Convert it, or give the table `units`."
    return "is not a number."
