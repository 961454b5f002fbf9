"""Sizes and places in the surveyor's units and words."""

import math

import numpy as np

from geopipe.arrays import Ints
from geopipe.project.data import Project
from geopipe.project.units import ANGLES, LENGTHS, Units
from geopipe.quality.findings import Quantity
from geopipe.quality.hypotheses.evidence import Evidence


def amount(
    units: Units, quantity: Quantity, size: float, sigma: float = 0.0, bare: bool = False
) -> str:
    """The absolute size, to the first digit of its sigma; from a metre or gon up, in that unit.

    A `bare` size is given without its sigma.

    >>> amount(Units(), "length", -0.03443, 0.00041), amount(Units(), "length", 12.3456, 0.002)
    ('34.4 ± 0.4 mm', '12.346 ± 0.002 m')
    """
    name, unit = units.of_sigmas(quantity)
    if quantity in ("length", "angle"):
        large, sizes = (units.length, LENGTHS) if quantity == "length" else (units.angle, ANGLES)
        if abs(size) >= 0.9995 * sizes[large]:
            name, unit = large.replace("dms", "deg"), sizes[large]
    finest = sigma / unit if sigma > 0 else min(abs(size) / unit / 10, 1.0) or 1.0
    digits = min(7, max(0, -math.floor(math.log10(finest / 1.5))))
    spread = f" ± {sigma / unit:.{digits}f}" if sigma > 0 and not bare else ""
    return f"{abs(size) / unit:,.{digits}f}{spread} {name}".rstrip()


def too(size: float, more: str = "large", less: str = "small") -> str:
    return f"too {more if size > 0 else less}"


def first_row(evidence: Evidence, places: Ints) -> int:
    """Of these rows, the one that the input has first."""
    rows = evidence.rows[places]
    return int(rows[np.argmin(evidence.survey.order[rows])])


def sight(project: Project, row: int) -> str:
    """Such as `slope distance A - B`."""
    return project.describe(row).removesuffix(f" ({project.source(row)})")


def plural(project: Project, block: int) -> str:
    """Such as `slope distances of 'total station'`."""
    name, kind = project.blocks[block].name, project.blocks[block].kind
    words = "zenith distance" if kind.words == "zenith" else kind.words
    return f"{words}s" + f" of '{name}'" * (name != kind.name)


def station_of(project: Project, row: int) -> str:
    return project.points.ids[project.observations.station[row]]


def listed_at(project: Project, point: int) -> str:
    """file:line of a listed point."""
    file, line = project.points.file[point], project.points.line[point]
    return f"{project.files[file]}:{line}" if file >= 0 else ""
