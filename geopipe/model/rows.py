"""Observations as columns of arrays, in metres and radians."""

from collections.abc import Sequence
from dataclasses import fields
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from geopipe.arrays import Floats, Ints, Sparse, constant, label_rows, sort_order
from geopipe.records import record

_INTEGER_DEFAULTS = {
    "target": -1,
    "back": -1,
    "component": -1,
    "set": 0,
    "face": 0,
    "set_up": 0,
    "instrument_set_up": -1,
    "target_set_up": -1,
    "back_set_up": -1,
    "frame": 0,
    "block": 0,
    "file": 0,
    "line": 0,
    "exclude": -1,
}
_FLOAT_DEFAULTS = {
    "value": np.nan,
    "sigma": 0.0,
    "sigma_per_metre": 0.0,
    "sigma_per_root_metre": 0.0,
    "centring_sigma": 0.0,
    "height_sigma": 0.0,
    "repeats": 1.0,
    "weight": 1.0,
    "instrument_height": 0.0,
    "target_height": 0.0,
    "distance": np.nan,
    "radius": np.nan,
    "epoch": np.nan,
    "atmosphere": 0.0,
    "calibration": 0.0,
}
_TYPES = {
    **dict.fromkeys(("kind", "component", "face"), np.int8),
    **dict.fromkeys(("block", "file"), np.int16),
    **dict.fromkeys(_FLOAT_DEFAULTS, np.float64),
}


@record
class Rows:
    """One row for each scalar observation; a vector or coordinate has one for each component.

    Angles run clockwise, azimuths from north, and components point east, north and up, whatever
    the project's conventions. Columns are read-only: a constant one takes no memory.
    """

    kind: Ints  # index into KINDS
    station: Ints  # index of the point `from`; for a coordinate, of the observed point
    target: Ints  # -1 for a coordinate
    back: Ints  # -1 but for an angle
    component: Ints  # EAST, NORTH or HEIGHT for a vector, a coordinate or a plumb line, else -1
    value: Floats  # NaN in a design; a reading in face 2 stands as read
    set: Ints  # index into Project.set_names; one set is one (block, station, set)
    face: Ints  # 1 or 2; 0 where none is stated
    set_up: Ints  # index into Project.set_up_names; 0 where none is stated
    # The labels of `label_set_ups` where the project states `set_ups`, else -1.
    instrument_set_up: Ints
    target_set_up: Ints
    back_set_up: Ints
    # A row's sigma is sigma + sigma_per_metre * length + sigma_per_root_metre * sqrt(length).
    sigma: Floats
    sigma_per_metre: Floats
    sigma_per_root_metre: Floats
    centring_sigma: Floats
    height_sigma: Floats
    repeats: Floats
    weight: Floats
    instrument_height: Floats
    target_height: Floats
    distance: Floats  # of a zenith distance or height difference; NaN where none is stated
    radius: Floats
    # The corrections that the block states. `prepare` adds them to the value.
    atmosphere: Floats
    calibration: Floats
    frame: Ints  # index into Project.reference_frames
    epoch: Floats  # of a GNSS row, in years; NaN where none is stated
    block: Ints  # index into Project.blocks
    file: Ints  # index into Project.files
    line: Ints
    exclude: Ints  # index into Project.exclusions; -1 for a row in use
    # Stated covariances, symmetric, rows by rows. Where its diagonal is set it replaces sigma.
    covariance: Sparse | None = None
    # Of rows that `take` made: each column of the table they came from, and their places in it.
    _sources: ClassVar[dict[str, tuple[Any, Ints]]]

    @classmethod
    def of(cls, kind: Any, station: Any, covariance: Sparse | None = None, **columns: Any) -> Self:
        """Build from arrays or constants, with the default for each column left out."""
        given = _INTEGER_DEFAULTS | _FLOAT_DEFAULTS | columns | {"kind": kind, "station": station}
        arrays = {}
        for name, values in given.items():
            column = np.asarray(values, _TYPES.get(name, np.int32))
            arrays[name] = (np.broadcast_to if column.ndim else constant)(column, len(station))
        return cls(**arrays, covariance=covariance)

    @classmethod
    def concatenate(cls, tables: Sequence[Self]) -> Self:
        from scipy import sparse

        tables = [table for table in tables if len(table)]
        if not tables:
            return cls.of(0, [])
        columns = {}
        for name in _COLUMNS:
            parts = [getattr(table, name) for table in tables]
            firsts = {part[:1].tobytes() for part in parts}
            same = all(map(_is_constant, parts)) and len(firsts) == 1
            columns[name] = parts[0][0] if same and name != "station" else np.concatenate(parts)
        covariance = None
        if any(table.covariance is not None for table in tables):
            blocks = [
                sparse.csr_array((len(t), len(t))) if t.covariance is None else t.covariance
                for t in tables
            ]
            covariance = sparse.csr_array(sparse.block_diag(blocks))
        return cls.of(covariance=covariance, **columns)

    def __len__(self) -> int:
        return len(self.station)

    def take(self, rows: Ints) -> Self:
        """Some rows. A column is gathered only once it is read, which most never are."""
        if len(rows) == len(self) and np.array_equal(rows, np.arange(len(rows))):
            return self
        taken, sources = object.__new__(type(self)), {}
        within: dict[int, Ints] = {}
        for name in _COLUMNS:
            if name in self.__dict__:
                sources[name] = self.__dict__[name], rows
                continue
            column, earlier = self._sources[name]
            if id(earlier) not in within:
                within[id(earlier)] = earlier.take(rows)
            sources[name] = column, within[id(earlier)]
        covariance = None if self.covariance is None else self.covariance[rows][:, rows]
        taken.__dict__.update(_sources=sources, covariance=covariance)
        return taken

    def changed(self, **columns: Any) -> Self:
        """As `dataclasses.replace`, which would gather every column."""
        other = object.__new__(type(self))
        kept = self.__dict__.keys() & {*_COLUMNS, "covariance", "_sources"}
        other.__dict__.update({name: self.__dict__[name] for name in kept}, **columns)
        return other

    if not TYPE_CHECKING:  # or no misspelt column would be found

        def __getattr__(self, name: str) -> Any:
            if name not in self.__dict__.get("_sources", ()):
                raise AttributeError(name)
            column, rows = self._sources[name]
            self.__dict__[name] = (
                constant(column[0], len(rows)) if _is_constant(column) else column.take(rows)
            )
            return self.__dict__[name]

    @property
    def sides(self) -> list[Ints]:
        """The lower and the higher end of each row's sight."""
        return [np.minimum(self.station, self.target), np.maximum(self.station, self.target)]

    @cached_property
    def sight(self) -> Ints:
        """A label for each row, shared by those from one instrument to one mark."""
        marks = self.instrument_height, self.target_height, self.instrument_set_up
        return label_rows(self.station, self.target, *marks)[0].astype(np.int32)

    @cached_property
    def side(self) -> Ints:
        """A label for each row, shared by those between two points, either way."""
        return label_rows(*self.sides)[0].astype(np.int32)

    def canonical_order(self) -> Ints:
        """An order by content, in which sums round alike however the input was shuffled."""
        leading = ("station", "kind", "block", "set", "target", "back", "component", "face")
        rest = [name for name in _FLOAT_DEFAULTS if not _is_constant(getattr(self, name))]
        keys = [getattr(self, name) for name in (*leading, *rest, "target_set_up")]
        return sort_order(*keys, self.exclude >= 0)


_COLUMNS = [field.name for field in fields(Rows) if field.name != "covariance"]


def _is_constant(column: Ints | Floats) -> bool:
    return len(column) > 0 and column.strides == (0,)
