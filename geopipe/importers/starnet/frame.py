"""The frame in which geopipe adjusts a STAR*NET job, and what that frame cannot take."""

from dataclasses import dataclass
from typing import Any

from geopipe.importers.draft import number
from geopipe.importers.starnet.grids import epsg_code
from geopipe.importers.starnet.survey import Place, StarNetSurvey
from geopipe.project.faults import Findings, quote
from geopipe.project.units import LENGTHS

_FLAT = 0.5  # the coefficient at which a sight bends as the earth does


@dataclass(frozen=True)
class Frame:
    unit: str  # of lengths in the project
    crs: str | None
    settings: dict[str, Any]  # keys of the project
    refraction: float  # what the adjustment applies itself, as STAR*NET's coefficient
    geoid_height: float  # what the adjustment does not know of, so that it must be reduced for

    @property
    def flat(self) -> bool:
        return self.refraction == _FLAT


def choose_frame(survey: StarNetSurvey) -> Frame:
    options, findings = survey.options, Findings()
    crs = None if options.grid is None else _crs(survey, findings)
    _check_supported(survey, findings)
    findings.stop_if_faulty()
    if crs:
        _project_positions(survey, crs, findings)
    unit = _unit(survey)
    kinds = {row.kind for row in survey.rows}
    settings: dict[str, Any] = {}
    refraction = options.modes.refraction
    if survey.job == "2D" and crs:
        settings["reductions"] = {"height": False}
    elif survey.job == "3D" and crs:
        xi, eta = map(number, options.deflection)
        geoid = {"height": number(options.geoid_height / LENGTHS[unit], 6), "xi": xi, "eta": eta}
        settings |= {"geoid": geoid, "network": {"dimension": 3}}
        if "zenith" in kinds:
            settings["height"] = {"refraction": number(2 * refraction)}
        if any(options.deflection):
            survey.say(
                f'the deflections of {xi}" north and {eta}" east are taken as xi and eta: '
                "astronomic less geodetic. Compare a zenith distance's residual with the listing"
            )
        return Frame(unit, crs, settings, refraction, 0.0)
    elif survey.job == "3D":
        if options.common_elevation is not None:
            settings["network"] = {"level": number(options.common_elevation / LENGTHS[unit], 4)}
        if not settings and not kinds.isdisjoint(("zenith", "slope_distance")):
            settings["network"], refraction = {"dimension": 3}, _FLAT
        elif "zenith" in kinds:
            radius = number(options.radius / LENGTHS[unit], 1)
            settings["height"] = {"refraction": number(2 * refraction), "radius": radius}
    if survey.job == "3D" and refraction != _FLAT and {"zenith", "slope_distance"} <= kinds:
        survey.say(
            "positions and heights are adjusted in turn, and not together as in STAR*NET. Where "
            "zenith distances disagree, positions can differ from its listing by a millimetre"
        )
    if options.common_elevation is not None:
        elevation = number(options.common_elevation / LENGTHS[unit], 4)
        survey.say(f"distances are reduced to the common elevation of {elevation} {unit}")
    return Frame(unit, crs, settings, refraction, options.geoid_height)


def _unit(survey: StarNetSurvey) -> str:
    for unit in "m", "us_ft", "ft":
        if LENGTHS[unit] == survey.project_modes.unit:
            return unit
    survey.say("the results are in metres, since geopipe has them in metres or feet only")
    return "m"


def _option_place(survey: StarNetSurvey, key: str) -> Place:
    return Place(survey.options.file, survey.options.lines.get(key, 0))


def _crs(survey: StarNetSurvey, findings: Findings) -> str | None:
    name = survey.options.grid or ""
    if (code := epsg_code(name)) is None:
        findings.fault(
            f"geopipe does not know the coordinate system {quote(name)}. In a copy of this file, "
            "give its EPSG code, as in `coordinate_system_name EPSG:26919`.",
            *_option_place(survey, "coordinate_system_name"),
        )
    return code


def _check_supported(survey: StarNetSurvey, findings: Findings) -> None:
    """Refuse what would change the result if it were left out."""
    options, on_grid = survey.options, survey.options.grid is not None
    if survey.job == "Lev":
        return

    def refuse_option(key: str, problem: str) -> None:
        findings.fault(problem, *_option_place(survey, key))

    if survey.baselines and survey.job != "3D":
        findings.fault("GNSS vectors need a 3D project.", *survey.baselines[0].place)
    elif survey.baselines and not on_grid:
        problem = "GNSS vectors need a grid job. Name its .snproj file."
        findings.fault(problem, *survey.baselines[0].place)
    if survey.baselines and "gps_transformations" in options.switches:
        refuse_option(
            "gps_transformations", "geopipe does not apply STAR*NET's GPS transformations."
        )
    if on_grid and "geoid_modeling" in options.switches:
        refuse_option(
            "geoid_modeling",
            "geopipe cannot read STAR*NET's geoid files. Turn geoid modeling off, and give the "
            "project's average geoid height.",
        )
    sighted = survey.job == "3D" and any(not row.levelled for row in survey.rows)
    if on_grid and sighted and "vert_defl_modeling" in options.switches:
        refuse_option("vert_defl_modeling", "geopipe cannot read STAR*NET's deflection files.")
    needs_grid = [each.place for each in survey.control if "latitude" in each.values]
    if needs_grid and not on_grid:
        findings.fault(
            "latitude and longitude need a grid job. Name its .snproj file.", *needs_grid[0]
        )
    scaled = [row.place for row in survey.rows if row.modes.scale != 1]
    if scaled and (on_grid or options.common_elevation is not None):
        findings.fault(
            "this line stands under .SCALE, but the project reduces its distances itself. "
            "Remove .SCALE, or use .MULTIPLIER.",
            *scaled[0],
        )


def _project_positions(survey: StarNetSurvey, crs: str, findings: Findings) -> None:
    """Turn the P records into grid coordinates. Their standard errors are lengths already."""
    geographic = [each for each in survey.control if "latitude" in each.values]
    if not geographic:
        return
    from pyproj import Proj

    project = Proj(crs, preserve_units=False)
    for each in geographic:
        east, north = project(each.values.pop("longitude"), each.values.pop("latitude"))
        if not abs(east) + abs(north) < 1e9:
            findings.fault(f"this position is not on {crs}. Check `.LONGITUDE`.", *each.place)
        each.values |= {"east": east, "north": north}
        each.sigmas |= {"east": each.sigmas.pop("longitude"), "north": each.sigmas.pop("latitude")}
    findings.stop_if_faulty()
