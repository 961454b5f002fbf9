"""The datum in words, and warnings about a stage as it was set up."""

from collections import Counter

import numpy as np

from geopipe.arrays import Ints
from geopipe.network.datum import Part
from geopipe.network.height_model import ESTIMATED, coefficient_labels
from geopipe.network.survey import Survey
from geopipe.project.observations import Kind
from geopipe.project.units import EAST, HEIGHT
from geopipe.stages.setup import Setup

_MOST_NAMED = 6
_MOST_PARTS = 20


def listed(names: list[str], count: int | None = None) -> str:
    """`A, B, C and 4 more`."""
    more = (len(names) if count is None else count) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more:,} more" * (more > 0)


def point_names(survey: Survey, points: Ints) -> str:
    return listed([survey.project.points.ids[p] for p in points[:_MOST_NAMED]], len(points))


def _points_of(setup: Setup, entries: Ints) -> Ints:
    return np.unique(entries[entries < 3 * setup.model.point_count] // 3)


def _free_part(setup: Setup, part: Part) -> str:
    counts = Counter(part.freedoms)
    freedoms = ", ".join(name if n == 1 else f"{n} {name}s" for name, n in counts.items())
    members, named = _points_of(setup, part.entries), _points_of(setup, part.entries[part.carriers])
    everything = f"all its points ({point_names(setup.survey, members)})"
    if part.carried:
        carriers = f"the datum points {point_names(setup.survey, named)}"
    elif len(named):
        carriers = f"the datum points {point_names(setup.survey, named)}, then of {everything}"
    else:
        carriers = everything
    held = _points_of(setup, part.held)
    kind = f"partly fixed on {point_names(setup.survey, held)}" if len(held) else "free"
    return (
        f"{kind}, with a defect of {part.defect} ({freedoms}) closed by least shifts of {carriers}"
    )


def datum_words(setup: Setup) -> tuple[tuple[str, ...], list[str]]:
    """The datum of each connected part, and warnings where nobody chose it."""
    model, parts, survey = setup.model, setup.system.parts, setup.survey
    table = model.observations
    in_stage = np.zeros(model.point_count + 1, dtype=bool)
    in_stage[np.concatenate([table.station, table.target, table.back])] = True
    axes = [HEIGHT] if model.stage == "height" else [EAST, HEIGHT] if survey.spatial else [EAST]
    fixed = survey.project.points.fixed.copy()
    for part in parts:
        fixed.ravel()[part.held] = False
    control = np.flatnonzero(fixed[:, axes].any(axis=1) & in_stage[:-1])
    observed = np.unique(table.station[table.is_kind(Kind.COORDINATE)])
    words = [f"fixed on {point_names(survey, control)}"] if len(control) else []
    if len(observed):
        words.append(f"weighted on the observed coordinates of {point_names(survey, observed)}")
    several = len(words) + len(parts) > 1
    warnings = []
    for part in parts[:_MOST_PARTS]:
        text = _free_part(setup, part)
        words.append(text)
        if not part.carried and not (survey.design and not several):
            subject = (
                f"A part of the {model.stage} stage" if several else f"The {model.stage} stage"
            )
            advice = "Mark points as `fixed` or `datum` to choose the datum."
            warnings.append(f"{subject} is {text}. {advice}")
    if len(parts) > _MOST_PARTS:
        words.append(f"{len(parts) - _MOST_PARTS:,} more parts are free")
        warnings.append(f"{len(parts):,} parts of the {model.stage} stage each have a free datum.")
    return tuple(words), warnings


def refraction_warnings(setup: Setup) -> list[str]:
    survey, model = setup.survey, setup.model
    project, settings = survey.project, survey.project.settings.height
    warnings = []
    constant = survey.observations.is_kind(Kind.ZENITH)[model.rows] & (model.extra < 0)
    if settings.refraction in ESTIMATED and constant.any():
        sights = survey.observations.take(model.rows[constant])
        first = coefficient_labels(sights, settings.refraction)[1]
        names = [project.points.ids[sights.station[row]] for row in first[:_MOST_NAMED]]
        if settings.refraction == "set":
            sets = [project.set_names[sights.set[row]] for row in first[:_MOST_NAMED]]
            names = [f"{a} set {b}" if b else a for a, b in zip(names, sets, strict=True)]
        where = "the network" if settings.refraction == "network" else listed(names, len(first))
        warnings.append(
            f"The observations do not determine the refraction coefficient of {where};"
            f" the constant {settings.constant_refraction:g} is used there."
        )
    return warnings


def survey_warnings(survey: Survey) -> list[str]:
    """What the project asks for and the stages cannot honour."""
    project, table, warnings = survey.project, survey.observations, []
    settings = project.settings
    if survey.spatial and settings.network.method == "conditions":
        warnings.append("A network in three dimensions is adjusted by parameters, not conditions.")
    if survey.spatial and (
        "refraction" in settings.height.model_fields_set or settings.network.level is not None
    ):
        warnings.append(
            "`dimension: 3` is Cartesian: `height.refraction` and `network.level` have no effect."
        )
    if not survey.spatial and table.covariance is not None:
        upright = table.is_kind(Kind.ZENITH, Kind.HEIGHT_DIFFERENCE) | (table.component == HEIGHT)
        across = table.covariance[np.flatnonzero(upright & survey.active)]
        if across[:, np.flatnonzero(~upright & survey.active)].count_nonzero():
            warnings.append(
                "Covariances between positions and heights are not used, because the two are"
                " adjusted apart. State `network: {dimension: 3}` to use them."
            )
    if survey.projection:
        warnings += survey.projection.warnings(survey.coordinates)
    if (survey.projection or settings.network.level is not None) and settings.reductions.height:
        measured = ~np.array([block.reduced for block in project.blocks], bool)[table.block]
        rows = survey.active & measured & table.is_kind(Kind.DISTANCE, Kind.SLOPE_DISTANCE)
        ends = np.unique(np.concatenate([table.station[rows], table.target[rows]]))
        unknown = ends[np.isnan(survey.coordinates[ends, HEIGHT])]
        if not survey.given[:, HEIGHT].any():
            unknown = ends
        if len(unknown):
            warnings.append(
                f"The heights of {point_names(survey, unknown)} are unknown, so distances there are"
                " not properly reduced for height: 100 m make 16 ppm. Give approximate heights."
            )
    return warnings
