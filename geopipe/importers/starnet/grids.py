"""STAR*NET's names of coordinate systems, as EPSG codes."""

import functools
import re

_STATES = dict(
    pair.split(":")
    for pair in (  # noqa: SIM905
        "AL:Alabama,AK:Alaska,AZ:Arizona,AR:Arkansas,CA:California,CO:Colorado,CT:Connecticut,"
        "DE:Delaware,FL:Florida,GA:Georgia,HI:Hawaii,ID:Idaho,IL:Illinois,IN:Indiana,IA:Iowa,"
        "KS:Kansas,KY:Kentucky,LA:Louisiana,ME:Maine,MD:Maryland,MA:Massachusetts,MI:Michigan,"
        "MN:Minnesota,MS:Mississippi,MO:Missouri,MT:Montana,NE:Nebraska,NV:Nevada,"
        "NH:New Hampshire,NJ:New Jersey,NM:New Mexico,NY:New York,NC:North Carolina,"
        "ND:North Dakota,OH:Ohio,OK:Oklahoma,OR:Oregon,PA:Pennsylvania,RI:Rhode Island,"
        "SC:South Carolina,SD:South Dakota,TN:Tennessee,TX:Texas,UT:Utah,VT:Vermont,VA:Virginia,"
        "WA:Washington,WV:West Virginia,WI:Wisconsin,WY:Wyoming"
    ).split(",")
)
_ZONES = {
    "": "",
    "N": " North",
    "S": " South",
    "E": " East",
    "W": " West",
    "C": " Central",
    "NC": " North Central",
    "SC": " South Central",
    "EC": " East Central",
    "WC": " West Central",
    "LI": " Long Island",
    **{roman: f" zone {n}" for n, roman in enumerate(("I", "II", "III", "IV", "V", "VI"), 1)},
}
_DATUMS = {"27": "NAD27", "83": "NAD83", "83/CSRS": "NAD83(CSRS)", "84": "WGS 84"}
_NAMED = {
    "NEWBRUNSWICK83": "NAD83(CSRS) / New Brunswick Stereographic",
    "BRITISHNATGRID": "OSGB36 / British National Grid",
}


def epsg_code(name: str) -> str | None:
    """The code of a grid that geopipe knows by this name. A code stands for itself.

    >>> [epsg_code(name) for name in ("UTM83-19", "TX83-CF", "epsg:2056", "Our grid")]
    ['EPSG:26919', 'EPSG:32139', 'EPSG:2056', None]
    """
    name = name.upper()
    if re.fullmatch(r"EPSG:[0-9]{4,6}", name):
        return name if name in _projected_systems().values() else None
    return _projected_systems().get(_epsg_name(name))


def _epsg_name(name: str) -> str:
    # A last F says that the system counts feet. The project's own unit decides that here.
    if utm := re.fullmatch(r"UTM(27|83|83/CSRS|84)-([0-9]{1,2})([NS]?)F?", name):
        return f"{_DATUMS[utm[1]]} / UTM zone {int(utm[2])}{utm[3] or 'N'}"
    plane = re.fullmatch(r"([A-Z]{2})83-?(LI|[IV]{1,3}|[NSEWC]{0,2})F?", name)
    if plane and plane[1] in _STATES and plane[2] in _ZONES:
        return f"NAD83 / {_STATES[plane[1]]}{_ZONES[plane[2]]}"
    return _NAMED.get(name, "")


@functools.cache
def _projected_systems() -> dict[str, str]:
    from pyproj.database import query_crs_info
    from pyproj.enums import PJType

    return {each.name: f"EPSG:{each.code}" for each in query_crs_info("EPSG", PJType.PROJECTED_CRS)}
