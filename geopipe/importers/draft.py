"""A project as an importer drafts it: the document and its tables, to build or to write."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from geopipe.project.data import Project
from geopipe.project.tables.raw import RawTable
from geopipe.records import record
from geopipe.wording import listed

TABLE_NAMES = {
    "direction": "directions.csv",
    "angle": "angles.csv",
    "azimuth": "azimuths.csv",
    "distance": "distances.csv",
    "slope_distance": "slope_distances.csv",
    "zenith": "zeniths.csv",
    "height_difference": "height_differences.csv",
    "vector": "vectors.csv",
    "coordinate": "coordinates.csv",
    "baseline": "baselines.csv",
}
_NEEDS_QUOTES = re.compile(r'[,;"#\t\r\n]')


@dataclass(frozen=True)
class Conversion:
    """project.yaml and its tables by file name, and what the user should know about them."""

    files: dict[str, str]
    notes: tuple[str, ...]


class Rows:
    """Collects a table row by row. Columns that stay empty are left out."""

    def __init__(self, *names: str) -> None:
        self._columns: dict[str, list[str]] = {name: [] for name in names}
        self._lines: list[int] = []

    def __len__(self) -> int:
        return len(self._lines)

    def add(self, line: int, cells: Mapping[str, str]) -> None:
        self._lines.append(line)
        for name, column in self._columns.items():
            column.append(cells.get(name, ""))

    def table(self, file: str, units: Mapping[str, str] | None = None) -> RawTable:
        filled = {name: column for name, column in self._columns.items() if any(column)}
        return RawTable(file, filled, self._lines, units or {})


@record
class Draft:
    """A project in memory.

    `document` is what project.yaml holds. Each of its `file` entries is a key of `tables`.
    """

    document: dict[str, Any]
    tables: Mapping[str, RawTable]
    notes: tuple[str, ...] = ()
    comments: Mapping[str, str] = field(default_factory=dict)  # above a key, or a kind's block
    harmless: tuple[str, ...] = ()  # notes that a run shows as such, and not as warnings

    def project(
        self, path: Path, content: bytes, others: Mapping[str, str] | None = None
    ) -> Project:
        """Build the project. `others` are the hashes of any further files that were read."""
        from geopipe.project.files import content_hash
        from geopipe.project.loading.build import build_project

        project = build_project(
            self.document,
            self.tables,
            file=path.name,
            path=path,
            hashes={path.name: content_hash(content), **(others or {})},
            warnings=self.notes,
        )
        return replace(project, notes=project.notes + self.harmless)

    def conversion(self) -> Conversion:
        tables = {name: _csv(table) for name, table in self.tables.items()}
        return Conversion(
            {"project.yaml": "".join(self._yaml()), **tables}, self.notes + self.harmless
        )

    def _yaml(self) -> Iterator[str]:
        for key, value in self.document.items():
            yield self._comment(key, "")
            if isinstance(value, list) and all(isinstance(entry, dict) for entry in value):
                yield f"{key}:\n"
                for entry in value:
                    yield self._comment(entry.get("kind", ""), "  ")
                    yield from ("  " + line for line in _dump([entry]).splitlines(keepends=True))
            else:
                yield _dump({key: value})

    def _comment(self, key: str, indent: str) -> str:
        return "".join(f"{indent}# {line}\n" for line in self.comments.get(key, "").splitlines())


def number(value: float, decimals: int = 10) -> str:
    """A computed number without an exponent or needless zeros.

    >>> number(0.1 + 0.2), number(-1e-14), number(120.0), number(6371000, 0)
    ('0.3', '0', '120', '6371000')
    """
    text = f"{round(value, decimals) + 0.0:.{decimals}f}"
    return text.rstrip("0").removesuffix(".") if decimals else text


def with_point(text: str) -> str:
    """In a table with commas, `98,5` could be one number with a decimal comma."""
    return text if "." in text or "e" in text else f"{text}.0"


def sexagesimal(degrees: float) -> str:
    """Degrees as `d m s`.

    >>> sexagesimal(-0.5), sexagesimal(57.54123)
    ('-0 30 00', '57 32 28.428')
    """
    minutes, rest = divmod(round(abs(degrees) * 3600e8), 60 * 10**8)
    seconds = ("0" if rest < 10**9 else "") + number(rest / 1e8)
    return f"{'-' if degrees < 0 else ''}{minutes // 60} {minutes % 60:02} {seconds}"


def line_list(lines: Iterable[int]) -> str:
    """Line numbers for a message, with consecutive ones as a range.

    >>> line_list([7, 3, 4, 5]), line_list([2])
    ('lines 3-5, 7', 'line 2')
    """
    ordered = sorted(set(lines))
    runs: list[list[int]] = []
    for line in ordered:
        if runs and runs[-1][1] == line - 1:
            runs[-1][1] = line
        else:
            runs.append([line, line])
    spans = [str(first) if first == last else f"{first}-{last}" for first, last in runs]
    return ("line " if len(ordered) == 1 else "lines ") + listed(spans, most=30)


class _Dumper(yaml.SafeDumper):
    def represent_text(self, text: str) -> yaml.Node:
        return self.represent_scalar("tag:yaml.org,2002:str", text, "|" if "\n" in text else None)


_Dumper.add_representer(str, _Dumper.represent_text)


def _dump(value: Any) -> str:
    return yaml.dump(value, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)


def _csv(table: RawTable) -> str:
    def quoted(cell: str) -> str:
        return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell

    # An empty height would be taken from the row above.
    columns = [
        [cell or "0" for cell in cells] if name in ("instrument_height", "target_height") else cells
        for name, cells in table.columns.items()
    ]
    rows = [tuple(table.columns), *zip(*columns, strict=True)]
    return "".join(",".join(map(quoted, row)) + "\n" for row in rows)
