"""Opens the tables that a project names, and its inline rows, as Cells."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from geopipe.project import limits
from geopipe.project.faults import choices, quote, refusal
from geopipe.project.format.document import Document, Place
from geopipe.project.format.models import Source, Table, UnitNames
from geopipe.project.format.sigmas import PACKED
from geopipe.project.tables.cells import Cells, TableUnits
from geopipe.project.tables.columns import POINTS, Layout, plain_name
from geopipe.project.tables.field_books.blank_cells import without_placeholders
from geopipe.project.tables.field_books.interpretation import interpreted
from geopipe.project.tables.field_books.shared_tables import is_column_key, with_shared_keys
from geopipe.project.tables.raw import RawTable
from geopipe.project.tables.readers.headers import CHECKED
from geopipe.project.tables.text import tidy
from geopipe.project.units import Units

# Gets the table that an entry names. The flag says whether its angles are in dms.
Fetch: TypeAlias = Callable[[Source, Layout, bool], RawTable]
_ONLY_FOR_FILES = (
    *("encoding", "delimiter", "sheet", "format"),
    *("columns", "header", "ignore", "stations"),
)


def project_units(document: Document) -> Units:
    content, stated = document.content, document.content.units
    angle = "dms" if stated.angle == PACKED else stated.angle or "gon"
    return Units(
        angle=angle,
        length=stated.length or "m",
        angle_sigma=stated.angle_sigma or ("mgon" if angle == "gon" else "arcsec"),
        length_sigma=stated.length_sigma or "mm",
        axes=content.axes,
        clockwise=content.angles == "clockwise",
    )


class Sources:
    """The tables of one project. `complete` says whether all of them could be opened so far."""

    def __init__(self, document: Document, fetch: Fetch) -> None:
        self.document, self.fetch, self.findings = document, fetch, document.findings
        self.units = project_units(document)
        self.files = {document.file: 0}
        self.complete = document.is_whole("points", "observations")
        self._rows = 0

    def table_units(self, own: UnitNames) -> TableUnits:
        project, stated = self.units, self.document.content.units
        other_circle = own.angle is not None and (own.angle == "gon") != (project.angle == "gon")
        default_sigma = None if other_circle and not stated.angle_sigma else project.angle_sigma
        return TableUnits(
            own.angle or stated.angle,
            own.length or project.length,
            own.angle_sigma or default_sigma,
            own.length_sigma or project.length_sigma,
            project.clockwise,
        )

    def open(self, entry: Source, layout: Layout, *place: str | int) -> Cells | None:
        """The rows of an entry that has `file` or `rows`; None after a fault."""
        document, rows = self.document, getattr(entry, "rows", None)
        stated = getattr(entry, "units", UnitNames())
        units = self.table_units(stated)
        with self.findings.collecting(document.file, document.line(*place, "file")):
            if (entry.file is None) == (rows is None):
                raise refusal(
                    "this entry has both `file` and `rows`. Make two entries of it."
                    if rows is not None
                    else "this entry needs a `file`"
                    + (" or `rows`." if hasattr(entry, "rows") else ".")
                )
            if rows is not None:
                for key in (key for key in _ONLY_FOR_FILES if key in entry.model_fields_set):
                    document.fault(
                        f"`{key}` describes a file, but this entry has `rows`.", *place, key
                    )
                table = self.inline(list(enumerate(rows)), layout, (*place, "rows"))
                table = interpreted(table, layout, entry, units, document)
            else:
                entry = with_shared_keys(entry, document.content.observations)
                table = self._from_file(entry, layout, units, place)
            units = self._with_own_units(table, units, stated)
            return Cells(table, layout, units, entry.decimal, self.findings)
        self.complete = False
        return None

    def _with_own_units(self, table: RawTable, units: TableUnits, stated: UnitNames) -> TableUnits:
        """The units that a field file records. The project says which of the two feet is meant."""
        own = dict(table.units)
        if own.get("length") == "ft" and units.length in ("ft", "us_ft"):
            del own["length"]
        elif own.get("length") == "ft" and stated.length is None:
            message = "its feet are taken as international feet. `units: {length: us_ft}` or `ft`"
            self.findings.warn(f"{message} says which are meant.", table.file)
        for key, unit in own.items():
            if getattr(stated, key) not in (None, unit):
                raise refusal(
                    f"{quote(table.file)} records its {key}s in {unit}, not in "
                    f"{getattr(stated, key)}. Remove `{key}` from this entry's `units`."
                )
        return replace(units, **own)  # type: ignore[arg-type]

    def _from_file(
        self, entry: Source, layout: Layout, units: TableUnits, place: Place
    ) -> RawTable:
        for key in entry.columns if isinstance(entry, Table) else ():
            if not is_column_key(key, layout):
                raise refusal(
                    f"{_no_column(key, layout)} In `columns`, the file's heading comes second.",
                    self.document.file,
                    self.document.line(*place, "columns", key),
                )
        table = self.fetch(entry, layout, units.angle == "dms")
        self._rows += len(table.lines)
        if self._rows > limits.PROJECT_ROWS:
            self.document.fault(f"the project has more than {limits.PROJECT_ROWS:,} rows.", *place)
            self.findings.stop_if_faulty()
        self.files.setdefault(table.file, len(self.files))
        self.findings.warnings += table.warnings
        if table.headings:  # typed by a person, and not made by the reader of a field file
            return interpreted(table, layout, entry, units, self.document)
        columns = {}
        for heading, cells in table.columns.items():
            name = layout.names.get(plain_name(heading)) or CHECKED.get(heading)
            if name is None or name in columns:
                self.findings.warn(f"column {quote(heading)} is not read.", table.file)
            else:
                columns[name] = cells
        return without_placeholders(replace(table, columns=columns), layout, self.findings)

    def inline(self, rows: Sequence[tuple[int, Any]], layout: Layout, place: Place) -> RawTable:
        """Rows of the project file, each with its position in the list at `place`, as a table."""
        checked = [(i, self._inline_row(row, layout, (*place, i))) for i, row in rows]
        good = [(i, row) for i, row in checked if row is not None]
        self.complete &= len(good) == len(rows)
        names = dict.fromkeys([*layout.required, *(name for _, row in good for name in row)])
        columns = {name: [row.get(name, "") for _, row in good] for name in names}
        lines = np.array([self.document.line(*place, i) for i, _ in good], dtype=np.int32)
        return without_placeholders(
            RawTable(self.document.file, columns, lines), layout, self.findings
        )

    def _inline_row(self, row: Any, layout: Layout, place: Place) -> dict[str, str] | None:
        if not isinstance(row, dict):
            example = ", ".join(f"{name}: ..." for name in list(layout.columns)[:3])
            self.document.fault(f"a row must be a mapping, such as {{{example}}}.", *place)
            return None
        cells: dict[str, str] = {}
        idle = 0
        for key, value in row.items():
            name = key if key in layout.columns else layout.names.get(plain_name(str(key)))
            if name is None and layout.is_idle(plain_name(str(key))):
                idle += 1
            elif name is None:
                self.document.fault(_no_column(str(key), layout), *place, key)
            elif name in cells:
                self.document.fault(f"{quote(key)} repeats `{name}`. Keep one.", *place, key)
            elif isinstance(value, dict | list):
                self.document.fault(f"`{name}` must be a single value.", *place, key)
            else:
                cells[name] = "" if value is None else tidy(str(value))
        return cells if len(cells) + idle == len(row) else None


def _no_column(key: str, layout: Layout) -> str:
    known = [name for name in layout.columns if not name.startswith("covariance_")]
    known += ["file"] if layout is POINTS else []
    remedy = choices(key, known)
    if key.lower().startswith(("cov", "cor")):
        remedy = " Give the block a `covariance`, or use `covariances` at the top level."
        if "sigma_east" in layout.columns:
            remedy = (
                " Write `sigma_east` and `covariance_east_north`, in `length_sigma` and its "
                "square, and likewise for the other axes."
            )
    return f"key {quote(key)} is not known for {layout.label} rows.{remedy}"
