"""Gathers the stated covariances: of a row's components, of a block, and between blocks."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement

import numpy as np
import polars as pl

from geopipe.arrays import Floats, Ints
from geopipe.model.axes import HEIGHT, X
from geopipe.model.kinds import KIND_NAMED
from geopipe.project.faults import quote, refusal, suggestion
from geopipe.project.format.models import CovarianceForm
from geopipe.project.loading.blocks import BlockRows
from geopipe.project.loading.id_order import read_names
from geopipe.project.loading.precision.shared_backsights import shared_backsights
from geopipe.project.tables.cells import Cells
from geopipe.project.tables.columns import COVARIANCES, MATRIX, OBSERVATIONS
from geopipe.project.tables.sources import Sources
from geopipe.project.units import LENGTHS, Units
from geopipe.records import record
from geopipe.wording import counted

_UNCLEAR_UNIT = "the covariance may be in mgon² or arcsec² here. State `angle_sigma` in `units`."


@record
class Entries:
    """Covariances of the project's rows in metres and radians, and where each is stated."""

    first: Ints
    second: Ints
    value: Floats
    file: str
    lines: Ints


def stated_covariances(blocks: Sequence[BlockRows], sources: Sources) -> list[Entries]:
    found: list[Entries] = []
    document, start = sources.document, 0
    for block in blocks:
        found += _of_components(block, start)
        if (matrix := block.cells.table.covariance) is not None:
            first, second = np.nonzero(np.triu(matrix))
            file, lines = block.cells.file, block.cells.lines[first // 3]
            found.append(Entries(start + first, start + second, matrix[first, second], file, lines))
        place = "observations", block.position, "covariance"
        if block.entry.covariance is not None and sources.complete:
            with sources.findings.collecting(document.file, document.line(*place)):
                found += _of_block(block, start, sources)
        elif not ("label" in block.cells and document.content.covariances):
            found += _of_set_ups(block, start)
        start += len(block)
    tables = [
        sources.open(entry, COVARIANCES, "covariances", position)
        for position, entry in document.entries("covariances")
    ]
    if tables and sources.complete:
        labels = _labels(blocks, sources.units)
        found += [_between_rows(cells, labels) for cells in tables if cells is not None]
    return found


def _of_components(block: BlockRows, start: int) -> Iterator[Entries]:
    cells = block.cells
    if not any(name.startswith("covariance_") for name in cells.columns):
        return
    scalar = np.full((len(cells), 3), -1)
    scalar[block.row, block.columns["component"] % 3] = np.arange(len(block))
    for (a, axis_a, sign_a), (b, axis_b, sign_b) in combinations_with_replacement(block.axes, 2):
        name = f"covariance_{a}_{b}"
        named = cells.table.column_units.get(name, "").rstrip("²2^")
        if named and named not in LENGTHS:
            cells.reject_table(f"the heading of `{name}` has the unknown unit {quote(named)}.")
        unit = LENGTHS.get(named) or LENGTHS[cells.units.length_sigma]
        values = cells.numbers(name) * sign_a * sign_b * unit**2
        first, second = scalar[:, axis_a % 3], scalar[:, axis_b % 3]
        present, given = (first >= 0) & (second >= 0), ~np.isnan(values)
        cells.reject(
            given & (values != 0) & ~present, name, "is of a component that the row lacks."
        )
        rows = given & present
        yield Entries(
            start + first[rows], start + second[rows], values[rows], cells.file, cells.lines[rows]
        )


def _of_set_ups(block: BlockRows, start: int) -> Iterator[Entries]:
    """Of a level book, unless the project states the covariances of its rows itself."""
    if pairs := list(shared_backsights(block)):
        first, second, values = map(np.concatenate, zip(*pairs, strict=True))
        cells = block.cells
        yield Entries(start + first, start + second, values, cells.file, cells.lines[first])


def _of_block(block: BlockRows, start: int, sources: Sources) -> Iterator[Entries]:
    document, stated, size = sources.document, block.entry.covariance, len(block)
    place = "observations", block.position, "covariance"
    if block.sigma_unit is None:
        raise refusal(_UNCLEAR_UNIT)
    file = document.file
    if isinstance(stated, list):
        if len(stated) != size or any(len(row) != size for row in stated):
            raise refusal(_wrong_size(size))
        lines = np.repeat([document.line(*place, row) for row in range(size)], size)
        first, second, values, lines = _upper_half(np.ravel(stated), lines, size, file)
    elif stated is not None and stated.file is None:
        first, second, values = _band(stated, size)
        lines = np.full(len(values), document.line(*place))
    else:
        assert stated is not None
        if stated.band is not None or stated.values is not None:
            raise refusal("a covariance has either `file`, or `band` and `values`.")
        if (cells := sources.open(stated, MATRIX, *place)) is None:
            return
        if len(cells) != size * size:
            raise refusal(_wrong_size(size))
        file = cells.file
        cells.report(~cells.filled("value"), lambda _: "the matrix has an empty cell. Write 0.")
        first, second, values, lines = _upper_half(cells.numbers("value"), cells.lines, size, file)
    if block.entry.sigma is not None or any("sigma" in name for name in block.cells.columns):
        message = "the block's `covariance` is used, not its `sigma`."
        sources.findings.warn(message, document.file, document.line(*place))
    values = values * block.sign[first] * block.sign[second] * block.sigma_unit**2
    yield Entries(start + first, start + second, values, file, lines)


def _wrong_size(size: int) -> str:
    return (
        f"the covariance must have {size} rows of {size} numbers: one for each observation of "
        "the block, and for each component of a vector or coordinate."
    )


def _upper_half(flat: Floats, lines: Ints, size: int, file: str) -> tuple[Ints, Ints, Floats, Ints]:
    matrix, lines = flat.reshape(size, size), lines.reshape(size, size)
    scale = np.sqrt(np.abs(matrix.diagonal()))
    uneven = np.argwhere(np.abs(matrix - matrix.T) > 1e-6 * np.outer(scale, scale))
    if len(uneven):
        i, j = uneven[0]
        raise refusal(
            f"the covariance is not symmetric: row {i + 1}, column {j + 1} is {matrix[i, j]:.10g}, "
            f"but row {j + 1}, column {i + 1} is {matrix[j, i]:.10g}.",
            file,
            lines[i, j],
        )
    first, second = np.nonzero(np.triu(matrix != 0) | np.eye(size, dtype=bool))
    return first, second, matrix[first, second], lines[first, second]


def _band(stated: CovarianceForm, size: int) -> tuple[Ints, Ints, Floats]:
    if stated.band is None or stated.values is None:
        raise refusal("a covariance is a list of rows, or has `band` and `values`, or a `file`.")
    widths = np.minimum(stated.band + 1, size - np.arange(size))
    if widths.sum() != len(stated.values):
        raise refusal(
            f"a band of {stated.band} over {counted(size, 'observation')} has "
            f"{counted(widths.sum(), 'value')}, but there are {len(stated.values)}."
        )
    first = np.repeat(np.arange(size), widths)
    second = first + np.arange(len(first)) - np.repeat(np.cumsum(widths) - widths, widths)
    return first, second, np.array(stated.values)


def _labels(blocks: Sequence[BlockRows], units: Units) -> pl.DataFrame:
    """For each label its row, its signed sigma unit, and how many rows have it."""
    schema = {"label": pl.String, "row": pl.Int64, "scale": pl.Float64}
    frames, start = [pl.DataFrame(schema=schema)], 0
    axes = {name: rest for name, *rest in (*Units().plane_axes, *units.plane_axes)}
    axes["height"] = [HEIGHT, 1]
    words = OBSERVATIONS[KIND_NAMED["vector"]].names
    suffixes = {word: axes[words[word]] for name in [*axes, "z"] for word in (name, f"d{name}")}
    for block in blocks:
        if "label" in block.cells:
            label = read_names(block.cells, "label", needed=False).gather(block.row)
            unit, labelled = block.sigma_unit or np.nan, (label != "").to_numpy()
            choices = [("", labelled, block.sign)]
            if block.axes:
                component = block.columns["component"]
                geocentric = {d + n: rest for n, *rest in block.axes for d in ("", "d")}
                choices = [
                    (f":{word}", labelled & (component == axis), np.full(len(block), float(sign)))
                    for word, (axis, sign) in (
                        geocentric if block.axes[0][1] == X else suffixes
                    ).items()
                ]
            for suffix, wanted, signs in choices:
                rows = np.flatnonzero(wanted)
                columns = [label.gather(rows) + suffix, start + rows, signs[rows] * unit]
                frames.append(pl.DataFrame(dict(zip(schema, columns, strict=True))))
        start += len(block)
    return (
        pl.concat(frames)
        .group_by("label", maintain_order=True)
        .agg(pl.first("row", "scale"), pl.len())
    )


def _between_rows(cells: Cells, labels: pl.DataFrame) -> Entries:
    first, second = (_find_labels(cells, name, labels) for name in ("first", "second"))
    cells.report(~cells.filled("value"), lambda _: "the row has no `value`.")
    values = cells.numbers("value") * first[1] * second[1]
    rows = ~np.isnan(values)
    return Entries(first[0][rows], second[0][rows], values[rows], cells.file, cells.lines[rows])


def _find_labels(cells: Cells, name: str, labels: pl.DataFrame) -> tuple[Ints, Floats]:
    wanted = read_names(cells, name)
    found = wanted.to_frame("label").join(labels, on="label", how="left", maintain_order="left")
    times, scale = found["len"].fill_null(0).to_numpy(), found["scale"].to_numpy()
    cells.reject(
        (times == 0) & (wanted != "").to_numpy(),
        name,
        lambda row: (
            f"is the label of no row.{suggestion(wanted[row], labels['label'].head(10_000))}"
        ),
    )
    cells.reject(times > 1, name, "is the label of several rows. Give each its own.")
    cells.report((times == 1) & np.isnan(scale), lambda _: _UNCLEAR_UNIT)
    return found["row"].fill_null(0).to_numpy(), np.where(times == 1, scale, np.nan)
