"""Warns where the unit of a project's lengths is probably not the one that its crs has."""

import math

from geopipe.project.faults import quote
from geopipe.project.format.document import Document
from geopipe.project.units import LENGTHS

_FEET = {"ft": "international feet", "us_ft": "US survey feet"}


def check_crs_unit(document: Document) -> None:
    """Warn if the crs is not in metres and the project states no unit, or the other foot."""
    crs, stated = document.content.crs, document.content.units.length
    if crs is None or stated == "m":
        return
    import pyproj

    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        return  # the adjustment says so
    if not system.is_projected or (size := system.axis_info[0].unit_conversion_factor) == 1:
        return
    unit = next((name for name in _FEET if math.isclose(LENGTHS[name], size)), None)
    words = _FEET.get(unit or "", f"the unit {quote(system.axis_info[0].unit_name)}")
    if stated is None:
        remedy = f"`units: {{length: {unit}}}`" if unit else "them in metres or feet"
        problem = (
            "the project states no unit of length, so coordinates and distances are read as "
            f"metres. State {remedy}, or `units: {{length: m}}` if they are metres"
        )
    elif unit and unit != stated:
        problem = f"the project is in {_FEET[stated]}, which differ by 2 ppm. Check `units`"
    else:
        return
    message = f"crs {quote(crs)} is in {words}, but {problem}."
    document.findings.warn(message, document.file, document.line("crs"))
