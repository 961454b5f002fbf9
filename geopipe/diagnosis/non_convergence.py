"""Why an adjustment fails or fits absurdly badly."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geopipe.arrays import Floats
from geopipe.diagnosis.warnings.coordinate_system import system_warnings
from geopipe.diagnosis.warnings.setting_up import dimension_warnings
from geopipe.diagnosis.warnings.solutions import strayed
from geopipe.errors import AdjustmentError, GeopipeError
from geopipe.model.kinds import Measure
from geopipe.planning.plan import Plan
from geopipe.planning.planner import make_plan
from geopipe.progress import announce
from geopipe.project.data import Project
from geopipe.project.units import ANGLES
from geopipe.quality.blunder_search import robust_suspects
from geopipe.quality.findings import Causes
from geopipe.quality.outlier_tests import UNCONTROLLED
from geopipe.quality.row_tests import row_tests
from geopipe.stages.by_parameters import NotConverged
from geopipe.stages.execute import Solutions, carry_out
from geopipe.survey.preparation import prepare
from geopipe.survey.survey import Survey
from geopipe.wording import listed

ABSURD = 100.0  # a sigma0 that no wrong sigma explains
_FITS = 10.0
_SUSPECT = 50.0  # sigmas


def _unpacked(radians: Floats) -> Floats:
    """Read 83.30362 degrees as 83° 30' 36.2"."""
    degrees, rest = np.divmod(np.abs(np.degrees(radians)) + 1e-11, 1)
    minutes, seconds = np.divmod(rest * 100, 1)
    return np.sign(radians) * np.radians(degrees + minutes / 60 + seconds / 36)


def _readings(project: Project) -> dict[str, tuple[Measure, Callable[[Floats], Floats]]]:
    """Other ways to read the angles. Each key is the message for the case that its reading fits."""
    units = project.units
    sense, other = "clockwise", "counterclockwise"
    if not units.clockwise:
        sense, other = other, sense
    readings: dict[str, tuple[Measure, Callable[[Floats], Floats]]] = {
        f"The angles fit only if they run {other}, but are stated to run {sense}. State"
        f" `angles: {other}` (in a gama-local file, change `angles`), or check whether the two"
        " coordinate axes are swapped.": (Measure.HORIZONTAL_ANGLE, np.negative)
    }

    def in_unit(unit: str) -> Callable[[Floats], Floats]:
        ratio = ANGLES[unit] / ANGLES[units.angle]
        return lambda values: values * ratio

    for unit, name in ("gon", "gon"), ("deg", "degrees"):
        if units.angle in ("gon", "deg") and units.angle != unit:
            advice = f"State `units: {{angle: {unit}}}`."
            message = f"The angles fit only if they are in {name}, not {units.angle}. {advice}"
            readings[message] = Measure.ANGULAR, in_unit(unit)
    if units.angle in ("gon", "deg"):
        message = (
            "The angles fit only as packed degrees, minutes and seconds (83.30362 for"
            " 83 30 36.2). State `units: {angle: packed_dms}`."
        )
        readings[message] = Measure.ANGULAR, lambda values: _unpacked(in_unit("deg")(values))
    return readings


def _fitting(project: Project, least_rows: int, sigma0: float = _FITS) -> Solutions | None:
    try:
        solutions = carry_out(make_plan(prepare(project, design=False), trial=True))
    except GeopipeError:
        return None
    good = solutions.total.sigma0 < sigma0 and solutions.rows_used >= least_rows
    return solutions if good else None


def _checked(solutions: Solutions, measure: Measure) -> bool:
    """Whether the network checks these angles. If not, they fit however they are read."""
    rows = solutions.survey.observations.measuring(measure)
    stations = solutions.stations.fit.redundancy if solutions.stations and solutions.solved else 0
    return bool(np.nansum(row_tests(solutions).redundancy[rows]) - stations > UNCONTROLLED)


def refuse_misread_angles(project: Project, least_rows: int, near_listed: bool = False) -> None:
    """Raise if the survey fits well once its angles are read another way.

    With `near_listed`, that fit must also leave all points near their listed positions.
    """
    table = project.observations
    for message, (measure, convert) in _readings(project).items():
        rows = table.measuring(measure)
        if rows.any():
            announce("looking for the cause of the misfit")
            turned = table.measuring(Measure.HORIZONTAL_ANGLE) & (not project.units.clockwise)
            typed = np.where(turned, -table.value % (2 * np.pi), table.value)
            values = np.where(turned, -1, 1) * convert(typed)
            reread = table.changed(value=np.where(rows, values % (2 * np.pi), table.value))
            solutions = _fitting(replace(project, observations=reread), least_rows)
            if near_listed and solutions and solutions.network and strayed(solutions.network).any():
                continue
            if solutions and _checked(solutions, measure):
                raise AdjustmentError(f"{message} Then sigma0 is {solutions.total.sigma0:.2f}.")


def fresh_start(survey: Survey, least_rows: int, before: float) -> Survey | None:
    """The survey with computed start values, if it fits far better than with the given ones."""
    points = survey.project.points
    rough = ~np.isnan(points.coordinates) & ~points.fixed & ~points.datum
    if not rough.any() or not (points.fixed | points.datum).any():
        return None
    blanked = replace(points, coordinates=np.where(rough, np.nan, points.coordinates))
    solutions = _fitting(
        replace(survey.project, points=blanked), least_rows, min(_FITS, before / 3)
    )
    if solutions is None:
        return None
    found = solutions.survey.reference
    coordinates = np.where(np.isnan(found), survey.coordinates, found)
    return replace(survey, coordinates=coordinates, reference=coordinates)


def wrong_frame(survey: Survey) -> list[str]:
    """The warnings about the dimension and the `crs`. They come before any other cause."""
    return dimension_warnings(survey) + system_warnings(survey)


def explained(plan: Plan, failure: NotConverged, causes: Causes) -> AdjustmentError:
    """The failure, with its likely cause, or else with the observations that stand out."""
    survey, lines = plan.survey, [f"The adjustment does not converge: {failure}."]
    if of_frame := wrong_frame(survey):
        return AdjustmentError("\n".join([*lines, *of_frame]))
    if causes.findings and causes.sigma0 < _FITS:
        lines.append("This is the most likely cause:")
        for finding in causes.findings[:5]:
            found = finding.likeliest
            place = (
                survey.project.describe(finding.rows[0]) if finding.blames_rows else found.source
            )
            lines.append("  " + f"{place}: " * bool(place) + f"{found.statement} {found.remedy}")
            if finding.rivals:
                lines.append(f"    Or else: {listed([rival.place for rival in finding.rivals])}.")
        return AdjustmentError("\n".join(lines))
    try:
        scored = robust_suspects(plan, _SUSPECT)
    except GeopipeError:
        scored = []
    worst = max((score for _, score in scored), default=0)
    if suspects := [found for found, score in scored if 100 * score >= worst]:
        lines.append("These observations are the most likely cause:")
        lines += [f"  {survey.project.describe(each.row)}, {each.reason}" for each in suspects[:5]]
        untried = survey.project.settings.statistics.blunders == "flag"
        search = ", or state `statistics: {blunders: snooping}`" * untried
        lines.append(f"Correct or exclude them{search}.")
    else:
        lines.append(
            "No single observation stands out. Check the fixed points and the approximate"
            " coordinates, strengthen weak figures, or raise `network.max_iterations`."
        )
    return AdjustmentError("\n".join(lines))
