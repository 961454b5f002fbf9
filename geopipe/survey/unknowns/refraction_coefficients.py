"""Refraction coefficients as unknowns, after Maly 1967: for the network, a station or a set."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from geopipe.arrays import NONE, Floats, Ints
from geopipe.model.kinds import Measure
from geopipe.model.unknowns import REFRACTION, Acts, Link, Unknowns
from geopipe.survey.reductions import ReducedRows
from geopipe.survey.refraction import assumed_refraction, coefficient_labels, is_estimated
from geopipe.survey.survey import Survey


def families(survey: Survey, reduced: ReducedRows, coordinates: Floats) -> Iterator[Unknowns]:
    settings, table = survey.project.settings.height, reduced.observations
    link = Link(Acts.ADDS, NONE, reduced.bend)  # a height difference is linear in the coefficient
    bent = np.flatnonzero(reduced.bend)
    if survey.frame.curved:
        link = Link(Acts.BENDS, NONE)
        bent = np.flatnonzero(table.measuring(Measure.ZENITH) & ~table.plumb)
    if not len(bent):
        return
    if not is_estimated(settings):
        if survey.frame.curved:
            yield _assumed(bent, assumed_refraction(settings, table, survey.coordinates))
        return
    sights, index = reduced.observations.take(bent), np.full(len(reduced.rows), -1, dtype=np.int32)
    index[bent], first = coefficient_labels(sights, settings.refraction)
    yield Unknowns(
        REFRACTION,
        start=np.full(len(first), settings.constant_refraction),
        adjusted=np.ones(len(first), dtype=bool),
        point=np.full(1, -1) if settings.refraction == "network" else sights.station[first],
        links=(replace(link, index=index),),
        optional=True,
    )


def _assumed(bent: Ints, coefficients: Floats) -> Unknowns:
    """A constant 1, which each sight reads with its own coefficient."""
    index = np.full(len(coefficients), -1, dtype=np.int32)
    index[bent] = 0
    link = Link(Acts.BENDS, index, np.array(coefficients))
    return Unknowns("assumed refraction", np.ones(1), np.zeros(1, bool), np.full(1, -1), (link,))
