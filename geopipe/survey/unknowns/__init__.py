"""The unknowns beside the coordinates. A new family is one module here and one line in FAMILIES."""

from collections.abc import Callable, Iterable
from importlib import import_module

from geopipe.arrays import Floats
from geopipe.model.unknowns import Unknowns
from geopipe.survey.reductions import ReducedRows
from geopipe.survey.survey import Survey
from geopipe.survey.unknowns import calibration, set_up_errors

# Each module's `families` takes a stage's rows and start coordinates. It gives the families that
# those rows read, with their start values.
FAMILIES: tuple[Callable[[Survey, ReducedRows, Floats], Iterable[Unknowns]], ...] = tuple(
    import_module(f"{__name__}.{module}").families
    for module in (
        "orientations",
        "refraction_coefficients",
        "calibration",
        "baseline_rotations",
        "set_up_errors",
        "geoid_correction",
    )
)
# The families whose estimates other stages need, and find in `Survey.estimates`.
HANDED_ON = (calibration.OFFSET, calibration.SCALE, *set_up_errors.NAMES)
