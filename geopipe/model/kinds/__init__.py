"""The kinds of observation. A new kind is one module here and one line in KINDS."""

from importlib import import_module

from geopipe.model.kinds.kind import Kind, Measure, Reads

__all__ = ["CODES", "KINDS", "KIND_NAMED", "Kind", "Measure", "Reads"]

# Rows are sorted by their place in this table before any sum is formed, so add at the end.
KINDS: tuple[Kind, ...] = tuple(
    import_module(f"{__name__}.{module}").KIND
    for module in (
        "direction",
        "angle",
        "azimuth",
        "distance",
        "slope_distance",
        "zenith",
        "height_difference",
        "vector",
        "coordinate",
        "baseline",
        "position",
    )
)
KINDS += import_module(f"{__name__}.geodetic").KINDS
KIND_NAMED = {kind.name: kind for kind in KINDS}
CODES = {kind.name: code for code, kind in enumerate(KINDS)}
