"""Reads one block of observations into columns."""

from typing import Any

import numpy as np
import polars as pl

from geopipe.arrays import Floats, Ints, Mask
from geopipe.model.kinds import KIND_NAMED, Kind, Measure
from geopipe.project import limits
from geopipe.project.faults import quote
from geopipe.project.format.models import BlockEntry
from geopipe.project.format.sigmas import PACKED, unit_named
from geopipe.project.loading.earth.deliveries import check_delivery, read_epochs, read_frames
from geopipe.project.loading.earth.positions import read_triples
from geopipe.project.loading.id_order import read_names
from geopipe.project.loading.instruments.calibration import Calibration
from geopipe.project.loading.instruments.set_ups import sets_by_set_up
from geopipe.project.loading.points import table_axes
from geopipe.project.loading.precision.row_sigmas import row_sigmas, stated_sigma
from geopipe.project.tables.angles import read_angles, read_degrees
from geopipe.project.tables.cells import Cells
from geopipe.project.tables.columns import layout_of, plain_name
from geopipe.project.tables.sources import Sources
from geopipe.project.units import ANGLES, LENGTHS
from geopipe.records import record
from geopipe.wording import counted

_ENDS = {"id": "station", "from": "station", "back": "back", "to": "target"}
_FACES = {
    **dict.fromkeys(["", "-"], 0),
    **dict.fromkeys(["1", "1.0", "i", "l", "left", "f1", "fl"], 1),
    **dict.fromkeys(["2", "2.0", "ii", "r", "right", "f2", "fr"], 2),
}
_IN_USE = ["", "-", "no", "n", "false", "0", "nein", "falsch"]
SMALLEST_RADIUS, _SHORTEST_USUAL_LINE = 1e6, 5  # m


@record
class BlockRows:
    """A block's scalar observations, before its points and sets have their numbers."""

    position: int  # in the project file's list
    entry: BlockEntry
    kind: Kind
    cells: Cells
    row: Ints  # the table's row for each scalar observation
    names: dict[str, pl.Series]  # by the table's rows: station, back, target, set, set_up, exclude
    columns: dict[str, Any]  # arrays or constants, for Observations.of
    axes: tuple[tuple[str, int, int], ...]  # of a vector or coordinate
    sign: Floats  # of each scalar observation: -1 where it was turned on the way in

    def __len__(self) -> int:
        return len(self.row)

    @property
    def sigma_unit(self) -> float | None:
        """What a covariance is stated in the square of, in metres or radians."""
        units = self.cells.units
        if self.cells.layout.angular:
            return ANGLES.get(units.angle_sigma or "")
        return LENGTHS[units.length_sigma]


def read_block(position: int, entry: BlockEntry, sources: Sources) -> BlockRows | None:
    kind, place = KIND_NAMED[entry.kind], ("observations", position)
    on_tripods = entry.set_ups and sources.document.content.set_ups is not None
    layout = layout_of(kind, on_tripods, weather=entry.atmosphere is not None)
    units = sources.table_units(entry.units)
    sigma, constants = np.zeros(3), {}
    if entry.sigma is not None:
        bare = units.angle_sigma if layout.angular else units.length_sigma
        sigma[:] = stated_sigma(
            entry.sigma, bare, layout.angular, sources.document, *place, "sigma"
        )
    for key in "centring_sigma", "height_sigma":
        if (text := getattr(entry, key)) is not None:
            stated = stated_sigma(text, units.length_sigma, False, sources.document, *place, key)
            constants[key] = stated.constant
    calibration = Calibration.of(entry, kind, sources.document, place)
    check_delivery(entry, kind, sources.document, place)
    cells = sources.open(entry, layout, *place)
    if cells is None:
        return None
    _check_declared(cells, kind)
    names = _read_names(cells)
    if kind.measure == Measure.DIRECTION and "set" in names:
        _check_sets(cells, names["station"], names["set"])
    if on_tripods and kind.measure == Measure.DIRECTION and "set_up" in names:
        names["set"] = sets_by_set_up(names)
    sigmas = row_sigmas(cells, "sigma", sigma)
    columns = _read_details(cells) | {"line": cells.lines}
    axes: tuple[tuple[str, int, int], ...] = ()
    if kind.measure in Measure.COMPONENTS:
        if kind.measure in Measure.GEOCENTRIC:
            axes, values = read_triples(cells, kind, entry.units.angle == PACKED)
            present = np.ones(values.shape, dtype=bool)
            if entry.frame or "frame" in cells or cells.table.frame is not None:
                names["frame"] = read_frames(entry, cells, sources.document, place)
            if entry.epoch or "epoch" in cells:
                columns["epoch"] = read_epochs(entry, cells, sources.document, place)
        else:
            axes = table_axes(cells, sources.units)
            values = np.column_stack([cells.lengths(name) for name, _, _ in axes])
            present = np.column_stack([cells.filled(name) for name, _, _ in axes])
        row, sign, sigmas, components = _read_components(cells, axes, values, present, sigmas)
        columns = {name: column[row] for name, column in columns.items()} | components
    else:
        turned = kind.measure in Measure.HORIZONTAL_ANGLE and not sources.units.clockwise
        row, sign = np.arange(len(cells)), np.broadcast_to(-1.0 if turned else 1.0, len(cells))
        value = _read_values(cells, kind, entry.units.angle == PACKED)
        columns["value"] = -value % (2 * np.pi) if turned else value
    columns |= calibration.columns(columns, cells)
    parts = zip(("sigma", "sigma_per_metre", "sigma_per_root_metre"), sigmas.T, strict=True)
    columns |= constants | dict(parts) | {"file": sources.files[cells.file]}
    return BlockRows(position, entry, kind, cells, row, names, columns, axes, sign)


def _check_declared(cells: Cells, kind: Kind) -> None:
    """A table that names each row's kind or unit must agree with its block."""
    unit = cells.units.angle if cells.layout.angular else cells.units.length
    if "kind" in cells:
        column = cells.columns["kind"]
        same = [word for word in column.unique() if plain_name(word) in ("", plain_name(kind.name))]
        problem = f"is not the block's {kind.name}. Give each kind its own table."
        cells.reject(~column.is_in(same).to_numpy(), "kind", problem)
    if "unit" in cells:
        column = cells.columns["unit"]
        same = [word for word in column.unique() if not word or unit_named(word) == unit]
        problem = f"is not the table's {unit}. Convert the row, or give the table `units`."
        cells.reject(~column.is_in(same).to_numpy(), "unit", problem)


def _read_names(cells: Cells) -> dict[str, pl.Series]:
    ends = {name: read_names(cells, name) for name in cells.layout.required}
    for first, second in ("from", "to"), ("from", "back"), ("back", "to"):
        if first in ends and second in ends:
            same = ((ends[first] == ends[second]) & (ends[first] != "")).to_numpy()
            cells.reject(same, first, f"and `{second}` are the same point. Mend one of them.")
    names = {_ENDS[name]: column for name, column in ends.items()}
    for name in filter(cells.__contains__, ("set", "set_up")):
        names[name] = read_names(cells, name, needed=False)
    if "exclude" in cells:
        reasons = cells.columns["exclude"].str.replace_all(r"[\s\p{Cc}]+", " ")
        names["exclude"] = reasons.set(reasons.str.to_lowercase().is_in(_IN_USE), "")
    return names


def _check_sets(cells: Cells, stations: pl.Series, sets: pl.Series) -> None:
    """Warn of rows without a set at a station whose other rows have one."""
    unnamed = sets == ""
    if unnamed.any() and not unnamed.all():
        mixed = (unnamed & stations.is_in(stations.filter(~unnamed).implode())).arg_true()
        if len(mixed):
            message = "the row has no `set`, unlike others of its station. Such rows form one set"
            remedy = "`fill_down: [set]` gives them the set above."
            cells.findings.warn(
                f"{message} of their own. {remedy}", cells.file, cells.lines[mixed[0]]
            )


def _read_details(cells: Cells) -> dict[str, Any]:
    """The optional columns that the table has."""
    columns: dict[str, Any] = {}
    for name in filter(cells.__contains__, ("repeats", "weight")):
        values = cells.numbers(name)
        remedy = "must be greater than zero. To leave a row out, give a reason in `exclude`."
        cells.reject(values < limits.SMALLEST, name, remedy)
        columns[name] = np.nan_to_num(values, nan=1.0)
    for name in filter(cells.__contains__, ("instrument_height", "target_height")):
        columns[name] = np.nan_to_num(cells.lengths(name, binding=False))
    for name in filter(cells.__contains__, ("distance", "radius")):
        columns[name] = cells.lengths(name, binding=False)
        cells.reject(columns[name] <= 0, name, "must be greater than zero, or left empty.")
    _check_kilometres(cells, columns)
    if "face" in cells:
        words = cells.columns["face"].str.to_lowercase()
        columns["face"] = words.replace_strict(_FACES, default=-1, return_dtype=pl.Int8).to_numpy()
        cells.reject(columns["face"] < 0, "face", "is not known. Use 1 or 2, I or II, L or R.")
    return columns


def _check_kilometres(cells: Cells, columns: dict[str, Any]) -> None:
    """Catch an earth's radius or a levelling line that seems to be given in kilometres."""
    unit = cells.units.length
    if "radius" in columns:
        small = (columns["radius"] > 0) & (columns["radius"] < SMALLEST_RADIUS)
        cells.reject(small, "radius", f"is too small for the earth. Give it in {unit}.")
    lengths = columns.get("distance", np.zeros(0))
    lengths = lengths[lengths > 0]
    bare = "distance" not in cells.table.column_units and not cells.table.units
    if bare and len(lengths) and np.median(lengths) < _SHORTEST_USUAL_LINE:
        cells.findings.warn(
            f"`distance` is read in {unit}, which makes most lines shorter than "
            f"{_SHORTEST_USUAL_LINE} m. For kilometres, head a table's column `distance [km]`.",
            cells.file,
            cells.table.header_line or cells.lines[0],
        )


def _read_values(cells: Cells, kind: Kind, packed: bool) -> Floats:
    if not cells.layout.angular:
        values = cells.lengths("value")
        if kind.measure in Measure.DISTANCE:
            cells.reject(values <= 0, "value", "is no distance: it must be greater than zero.")
        return values
    if kind.measure in Measure.GEOGRAPHIC:
        letters, most = ("NS", 90) if kind.measure == Measure.LATITUDE else ("EW", 360)
        values = read_degrees(cells, "value", cells.filled("value"), letters, packed)
        cells.reject(np.abs(values) > np.radians(most), "value", f"is more than {most} degrees.")
        return values
    values = read_angles(cells, "value")
    wild = np.abs(values) > 4 * np.pi
    cells.reject(wild, "value", "is more than two full circles. Check its decimal sign and unit.")
    if kind.measure == Measure.ZENITH:
        problem = "is negative, but a zenith distance counts down from the zenith."
        cells.reject(~wild & (values < 0), "value", problem)
    over = np.flatnonzero(~wild & (np.abs(values) > 2 * np.pi + 1e-3))
    if len(over) and cells.units.angle != "gon":
        first = quote(cells.columns["value"][int(over[0])])
        message = f"more than 360° in {counted(len(over), 'row')}, first {first}. Are they in gon?"
        cells.findings.warn(message, cells.file, cells.lines[over[0]])
    return np.where(wild, np.nan, values)


def _read_components(
    cells: Cells,
    axes: tuple[tuple[str, int, int], ...],
    values: Floats,
    present: Mask,
    sigmas: Floats,
) -> tuple[Ints, Floats, Floats, dict[str, Any]]:
    """Row, sign, sigmas and columns of each component that a vector or coordinate has."""
    names, inner, signs = (np.array(part) for part in zip(*axes, strict=True))
    row, place = np.nonzero(present | _planned(cells, list(names), present))
    each = [
        np.broadcast_to(row_sigmas(cells, f"sigma_{n}", sigmas), (len(cells), 3)) for n in names
    ]
    columns = {"component": inner[place], "value": signs[place] * values[row, place] + 0.0}
    return row, signs[place].astype(float), np.stack(each, axis=1)[row, place], columns


def _planned(cells: Cells, names: list[str], present: Mask) -> Mask:
    """A row without values is planned in the components that have a precision, or else in all."""
    stated = np.column_stack(
        [cells.filled(f"sigma_{n}") | cells.filled(f"covariance_{n}_{n}") for n in names]
    )
    return ~present.any(axis=1, keepdims=True) & (stated | ~stated.any(axis=1, keepdims=True))
