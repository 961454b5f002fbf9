"""Reads the standard deviations of a block and of its rows."""

import numpy as np
import polars as pl

from geopipe.arrays import Floats
from geopipe.project import limits
from geopipe.project.faults import quote
from geopipe.project.format.document import Document
from geopipe.project.format.sigmas import Sigma, parse_sigma
from geopipe.project.tables.cells import Cells
from geopipe.project.units import ANGLES, LENGTHS

# Stands in for a sigma that could not be read, so that it is not also reported as missing.
_UNREAD = Sigma(np.inf)


def stated_sigma(
    text: str, bare_unit: str | None, angular: bool, document: Document, *place: str | int
) -> Sigma:
    """An expression in the project file. Only `sigma` itself may grow with the length."""
    key = place[-1]
    try:
        sigma = parse_sigma(text, bare_unit, angular, zero=str(key).endswith("_sigma"))
        if key != "sigma" and any(sigma[1:]):
            raise ValueError("must be a plain length, such as '1 mm'.")
    except ValueError as error:
        document.fault(f"{key} {quote(text)} {error}", *place)
        return _UNREAD
    return sigma


def row_sigmas(cells: Cells, name: str, default: Floats) -> Floats:
    """The three parts of each row's Sigma: from the column where it is filled, else the default."""
    if name not in cells:
        return default
    angular = cells.layout.angular
    unit = cells.units.angle_sigma if angular else cells.units.length_sigma
    if name in cells.table.column_units:
        unit = cells.unit_of(name, unit or "mgon", binding=False)
    sizes = ANGLES if angular else LENGTHS
    text, filled = cells.columns[name], cells.filled(name)
    if cells.decimal == "comma":
        text = text.str.replace_all(",", ".", literal=True)
    sigmas = np.array(np.broadcast_to(default, (len(cells), 3)))
    number = text.cast(pl.Float64, strict=False).to_numpy().clip(0, 1e100) * sizes.get(
        unit or "", 0
    )
    bare = (number >= limits.SMALLEST) & (number <= limits.LARGEST)
    sigmas[bare] = number[bare, None] * [1, 0, 0]
    rest = np.flatnonzero(filled & ~bare)
    if len(rest):
        written = text.gather(rest)
        distinct = written.unique(maintain_order=True)
        parsed = [_parsed(each, unit if unit in sizes else None, angular) for each in distinct]
        which = np.full(len(cells), -1)
        which[rest] = written.cast(pl.Enum(distinct)).to_physical().to_numpy()
        sigmas[rest] = np.array([sigma for sigma, _ in parsed])[which[rest]]
        wrong = (which >= 0) & np.isinf(sigmas[:, 0])
        cells.reject(wrong, name, lambda row: parsed[which[row]][1])
    return sigmas


def _parsed(text: str, unit: str | None, angular: bool) -> tuple[Sigma, str]:
    try:
        return parse_sigma(text, unit, angular), ""
    except ValueError as error:
        return _UNREAD, str(error)
