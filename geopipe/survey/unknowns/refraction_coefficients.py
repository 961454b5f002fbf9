"""Refraction coefficients as unknowns, after Maly 1967: for the network, a station or a set."""

from collections.abc import Iterator

import numpy as np

from geopipe.arrays import Floats
from geopipe.model.unknowns import REFRACTION, Acts, Link, Unknowns
from geopipe.survey.reductions import ReducedRows
from geopipe.survey.refraction import coefficient_labels, is_estimated
from geopipe.survey.survey import Survey


def families(survey: Survey, reduced: ReducedRows, coordinates: Floats) -> Iterator[Unknowns]:
    settings, bent = survey.project.settings.height, np.flatnonzero(reduced.bend)
    if not is_estimated(settings) or not len(bent):
        return
    sights, index = reduced.observations.take(bent), np.full(len(reduced.rows), -1, dtype=np.int32)
    index[bent], first = coefficient_labels(sights, settings.refraction)
    yield Unknowns(
        REFRACTION,
        start=np.full(len(first), settings.constant_refraction),
        adjusted=np.ones(len(first), dtype=bool),
        point=np.full(1, -1) if settings.refraction == "network" else sights.station[first],
        links=(Link(Acts.ADDS, index, reduced.bend),),
        optional=True,
    )
