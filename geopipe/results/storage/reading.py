"""Results as they were written to a folder."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from geopipe.errors import GeopipeError
from geopipe.project.units import Units
from geopipe.records import record
from geopipe.results.storage.durable_files import hash_file
from geopipe.results.storage.lock import Lock, read_lock
from geopipe.results.storage.transaction import settled
from geopipe.results.tables.csv_files import read_table
from geopipe.results.tables.monitoring_columns import monitoring_columns
from geopipe.results.tables.result_columns import table_columns
from geopipe.results.tables.summary import SUMMARY, units_of


@record
class Stored:
    folder: Path
    label: str  # names the folder in messages
    lock: Lock

    @cached_property
    def altered(self) -> dict[str, str]:
        """`edited` or `missing`, for each result that is not as geopipe wrote it."""
        found = {name: hash_file(self.folder / name) for name in self.lock.results}
        return {
            name: "edited" if digest else "missing"
            for name, digest in found.items()
            if digest != self.lock.results[name]
        }

    @cached_property
    def summary(self) -> dict[str, Any]:
        try:
            summary = json.loads((self.folder / SUMMARY).read_bytes())
            table_columns(units_of(summary))
        except (OSError, ValueError, LookupError, TypeError, RecursionError):
            raise GeopipeError(f"{self.label}/{SUMMARY} is missing or damaged.") from None
        return dict(summary)

    @property
    def units(self) -> Units:
        return units_of(self.summary)

    def table(self, stem: str, units: Units | None = None) -> pl.DataFrame:
        """The known columns that the file has. A table that was not written has no rows."""
        units = units or self.units
        columns, name = (table_columns(units) | monitoring_columns(units))[stem], f"{stem}.csv"
        if name not in self.lock.results:
            return pl.DataFrame(schema={name: column.dtype for name, column in columns.items()})
        try:
            return read_table(self.folder / name, columns, units.angle == "dms")
        except (pl.exceptions.PolarsError, OSError):
            raise GeopipeError(f"{self.label}/{name} is missing or damaged.") from None


@contextmanager
def opened(folder: Path, label: str | None = None) -> Iterator[Stored]:
    """The results in a folder, which no run can replace meanwhile."""
    try:
        with settled(folder):
            yield Stored(folder, label or str(folder), read_lock(folder, label))
    except OSError as error:
        raise GeopipeError(f"Cannot read {label or folder}: {error.strerror or error}.") from None


def changed_inputs(before: Mapping[str, str], after: Mapping[str, str]) -> list[str]:
    """A line such as `points.csv: changed` for each file whose hash differs."""
    return [
        f"{name}: {'added' if name not in before else 'changed' if name in after else 'removed'}"
        for name in sorted({*before, *after})
        if before.get(name) != after.get(name)
    ]


def flattened(document: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The values of nested mappings by their dotted paths."""
    flat = {}
    for key, value in document.items():
        if isinstance(value, Mapping):
            flat.update(flattened(value, f"{prefix}{key}."))
        else:
            flat[f"{prefix}{key}"] = value
    return flat
