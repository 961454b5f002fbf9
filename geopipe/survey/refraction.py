"""The refraction coefficients that a project assumes, and which sights share an estimated one."""

import numpy as np

from geopipe.arrays import Floats, Ints, label_rows
from geopipe.model.axes import HEIGHT
from geopipe.model.frames.round_earth import hartl_refraction
from geopipe.model.rows import Rows
from geopipe.project.format.settings import HeightSettings


def is_estimated(settings: HeightSettings) -> bool:
    return settings.refraction in ("network", "station", "set")


def coefficient_labels(table: Rows, mode: str | float) -> tuple[Ints, Ints]:
    """Which zenith distances share a refraction coefficient, and the first row of each."""
    none = np.zeros(len(table), dtype=np.int32)
    keys = {"station": (table.station,), "set": (table.station, table.set)}
    return label_rows(*keys.get(str(mode), (none,)))


def assumed_refraction(settings: HeightSettings, table: Rows, coordinates: Floats) -> Floats:
    """The coefficient of each row wherever none is estimated."""
    if settings.refraction == "hartl":
        heights = coordinates[:, HEIGHT]
        return hartl_refraction(np.nan_to_num((heights[table.station] + heights[table.target]) / 2))
    if isinstance(settings.refraction, str):
        return np.broadcast_to(settings.constant_refraction, len(table))
    return np.broadcast_to(settings.refraction, len(table))
