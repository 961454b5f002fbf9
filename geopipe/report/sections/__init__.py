"""The sections of the report in their order. One that has nothing to say is left out."""

from collections.abc import Callable

from geopipe.report.content import Section
from geopipe.report.sections import (
    basis,
    closures,
    coordinates,
    functions,
    gnss,
    heights,
    observations,
    own,
    parameters,
    quality,
    set_ups,
    stages,
    stations,
)
from geopipe.report.subject import Subject

SECTIONS: tuple[Callable[[Subject], Section], ...] = (
    coordinates.section,
    closures.section,
    gnss.section,
    functions.section,
    parameters.section,
    stations.section,
    stages.network_section,
    heights.section,
    own.section,
    set_ups.section,
    quality.section,
    basis.section,
    observations.section,
)
