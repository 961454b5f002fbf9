"""The project's units and axes. Inside geopipe all is metres and radians, east and north."""

import math
from dataclasses import dataclass

from geopipe.model.axes import EAST, NORTH

LENGTHS = {
    "m": 1.0,
    "km": 1000.0,
    "cm": 0.01,
    "mm": 0.001,
    "ft": 0.3048,
    "us_ft": 1200 / 3937,
    "in": 0.0254,
}
ANGLES = {
    "gon": math.pi / 200,
    "mgon": math.pi / 200e3,
    "cc": math.pi / 200e4,
    "deg": math.pi / 180,
    "dms": math.pi / 180,
    "arcmin": math.pi / 180 / 60,
    "arcsec": math.pi / 180 / 3600,
    "rad": 1.0,
    "mrad": 0.001,
}
_COMPASS = {"e": (EAST, 1), "w": (EAST, -1), "n": (NORTH, 1), "s": (NORTH, -1)}
PPM = "ppm"


@dataclass(frozen=True)
class Units:
    """Names of units, as keys of LENGTHS and ANGLES, and the conventions of a project."""

    angle: str = "gon"
    length: str = "m"
    angle_sigma: str = "mgon"
    length_sigma: str = "mm"
    axes: str | None = None  # where x and y point, such as "ne"; None for east and north
    clockwise: bool = True

    def of_sigmas(self, quantity: str | None) -> tuple[str, float]:
        """The name and size of the unit for sigmas of a length, an angle, a ratio or a number."""
        if quantity == "length":
            return self.length_sigma, LENGTHS[self.length_sigma]
        if quantity == "angle":
            return self.angle_sigma, ANGLES[self.angle_sigma]
        return (PPM, 1e-6) if quantity == "ratio" else ("", 1.0)

    @property
    def plane_axes(self) -> tuple[tuple[str, int, int], ...]:
        """Name, inner axis and sign of the two position columns.

        >>> Units(axes="sw").plane_axes
        (('x', 1, -1), ('y', 0, -1))
        """
        if self.axes is None:
            return ("east", EAST, 1), ("north", NORTH, 1)
        return ("x", *_COMPASS[self.axes[0]]), ("y", *_COMPASS[self.axes[1]])
