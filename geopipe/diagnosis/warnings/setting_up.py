"""The datum in words, and warnings about the stages as they are planned."""

from collections import Counter

import numpy as np

from geopipe.arrays import Ints
from geopipe.diagnosis.warnings.coordinate_system import system_warnings
from geopipe.diagnosis.warnings.on_earth import earth_warnings
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.model.datum import Part
from geopipe.model.kinds import Measure
from geopipe.model.unknowns import REFRACTION
from geopipe.planning.plan import Step
from geopipe.survey.refraction import coefficient_labels
from geopipe.survey.survey import Survey
from geopipe.wording import MOST_NAMED, listed

_MOST_PARTS = 20


def _free_part(survey: Survey, part: Part) -> str:
    points, counts = survey.project.points, Counter(part.freedoms)

    def named(entries: Ints) -> str:
        return points.named(np.unique(entries[entries < 3 * len(points)] // 3))

    freedoms = ", ".join(name if n == 1 else f"{n} {name}s" for name, n in counts.items())
    carriers = f"all its points ({named(part.entries)})"
    if part.carriers.any():
        others = "" if part.carried else f", then of {carriers}"
        carriers = f"the datum points {named(part.entries[part.carriers])}{others}"
    kind = f"partly fixed on {named(part.held)}" if len(part.held) else "free"
    return (
        f"{kind}, with a defect of {part.defect} ({freedoms}) closed by least shifts of {carriers}"
    )


def datum_words(survey: Survey, step: Step) -> tuple[tuple[str, ...], list[str]]:
    """The datum of each connected part, and warnings where nobody chose it."""
    problem, parts = step.problem, step.structure.parts
    table = problem.observations
    in_stage = table.ends_of(np.ones(len(table), dtype=bool), problem.point_count)
    axes = [HEIGHT] if problem.stage == "height" else [EAST, NORTH, HEIGHT][: 2 + survey.spatial]
    fixed = survey.project.points.fixed.copy()
    for part in parts:
        fixed.ravel()[part.held] = False
    control = np.flatnonzero(fixed[:, axes].any(axis=1) & in_stage)
    observed = np.unique(table.station[table.measuring(Measure.OF_A_POINT)])
    words = [f"fixed on {survey.project.points.named(control)}"] if len(control) else []
    if len(observed):
        words.append(
            f"weighted on the observed coordinates of {survey.project.points.named(observed)}"
        )
    several = len(words) + len(parts) > 1
    warnings = []
    for part in parts[:_MOST_PARTS]:
        text = _free_part(survey, part)
        words.append(text)
        if not part.carried and not (survey.design and not several):
            subject = (
                f"A part of the {problem.stage} stage" if several else f"The {problem.stage} stage"
            )
            advice = "Mark points as `fixed` or `datum` to choose the datum."
            warnings.append(f"{subject} is {text}. {advice}")
    if len(parts) > _MOST_PARTS:
        words.append(f"{len(parts) - _MOST_PARTS:,} more parts are free")
        warnings.append(
            f"{len(parts):,} parts of the {problem.stage} stage each have a free datum."
        )
    return tuple(words), warnings


def refraction_warnings(survey: Survey, step: Step) -> list[str]:
    problem = step.problem
    project, settings = survey.project, survey.project.settings.height
    warnings = []
    constant = ~np.append(problem.unknown, True)[problem.linked(REFRACTION)]
    if constant.any():
        sights = survey.observations.take(problem.rows[constant])
        first = coefficient_labels(sights, settings.refraction)[1]
        names = [project.points.ids[sights.station[row]] for row in first[:MOST_NAMED]]
        if settings.refraction == "set":
            sets = [project.set_names[sights.set[row]] for row in first[:MOST_NAMED]]
            names = [f"{a} set {b}" if b else a for a, b in zip(names, sets, strict=True)]
        where = "the network" if settings.refraction == "network" else listed(names, len(first))
        warnings.append(
            f"The observations do not determine the refraction coefficient of {where};"
            f" the constant {settings.constant_refraction:g} is used there."
        )
    return warnings


def dimension_warnings(survey: Survey) -> list[str]:
    if survey.spatial or not survey.why_spatial:
        return []
    return [
        f"The {survey.why_spatial}. Two dimensions lose such a row, or overstate its precision."
        " State `network: {dimension: 3}`."
    ]


def survey_warnings(survey: Survey) -> list[str]:
    """What the project asks for and the stages cannot honour."""
    project, table, warnings = survey.project, survey.observations, []
    settings = project.settings
    if survey.spatial and settings.network.method == "conditions":
        warnings.append("A network in three dimensions is adjusted by parameters, not conditions.")
    if (
        survey.spatial
        and not survey.frame.curved
        and ("refraction" in settings.height.model_fields_set or settings.network.level is not None)
    ):
        warnings.append(
            "`dimension: 3` is Cartesian: `height.refraction` and `network.level` have no effect."
            " `network: {curved: true}` takes the earth to be round."
        )
    if not survey.spatial and table.covariance is not None:
        upright = survey.rows_of("height")
        across = table.covariance[np.flatnonzero(upright & survey.active)]
        if across[:, np.flatnonzero(~upright & survey.active)].count_nonzero():
            warnings.append(
                "Covariances between positions and heights are not used, because the two are"
                " adjusted apart. State `network: {dimension: 3}` to use them."
            )
    warnings += system_warnings(survey) + dimension_warnings(survey)
    warnings += earth_warnings(survey)
    levelled = not survey.spatial and settings.network.level is not None
    if (survey.projection or levelled) and settings.reductions.height:
        rows = survey.active & survey.as_measured & table.measuring(Measure.DISTANCE)
        ends = np.unique(np.concatenate([table.station[rows], table.target[rows]]))
        unknown = ends[np.isnan(survey.coordinates[ends, HEIGHT])]
        if not survey.given[:, HEIGHT].any():
            unknown = ends
        if len(unknown):
            warnings.append(
                f"The heights of {survey.project.points.named(unknown)} are unknown, so distances"
                " there are not properly reduced for height: 100 m make 16 ppm."
                " Give approximate heights."
            )
    return warnings
