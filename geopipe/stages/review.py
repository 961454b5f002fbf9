"""What can be said of the stages before they are solved."""

from geopipe.errors import AdjustmentError
from geopipe.network.sight_lengths import SightLengths
from geopipe.stages.cautions import datum_words, refraction_warnings, survey_warnings
from geopipe.stages.coverage import Coverage, coverage
from geopipe.stages.length_cautions import length_warnings
from geopipe.stages.preparation import Preparation
from geopipe.stages.setup import Setup
from geopipe.stages.station import StationResult


def review(
    preparation: Preparation,
    stations: StationResult | None,
    setups: list[Setup],
    lengths: SightLengths,
) -> tuple[Coverage, list[str]]:
    """What the stages cover, and every warning that needs no solution."""
    survey = setups[-1].survey if setups else preparation.survey
    covered = coverage(
        survey, [setup.model for setup in setups], preparation.approximation, lengths.arcs
    )
    merged = stations is not None and (stations.merged.any() or covered.stations_only)
    if not setups and not merged and survey.project.own is None:
        reasons = covered.warnings or ["The project has no observation in use."]
        raise AdjustmentError("\n".join(["There is nothing to adjust.", *reasons]))
    warnings = [*survey.project.warnings, *preparation.faces.warnings]
    warnings += stations.warnings if stations else ()
    warnings += [*preparation.approximation.notes, *covered.warnings, *survey_warnings(survey)]
    for setup in setups:
        warnings += datum_words(setup)[1]
        if setup.model.stage == "height":
            warnings += refraction_warnings(setup)
    return covered, warnings + length_warnings(survey, setups, covered.adjusted, lengths)
