"""A design is adjusted on stand-in values. Whatever rests on them is taken out again."""

from dataclasses import replace

import numpy as np

from geopipe.adjustment.outcome import Adjustment, PointResults
from geopipe.model.axes import HEIGHT
from geopipe.model.estimation.fit import Fit
from geopipe.planning.listing import ConditionList
from geopipe.project.data import Project


def without_stand_ins(project: Project, points: PointResults) -> PointResults:
    """A design gives the precision of a height that is not listed, but no value."""
    coordinates = points.coordinates.copy()
    coordinates[np.isnan(project.points.coordinates[:, HEIGHT]), HEIGHT] = np.nan
    geodetic, absent = points.geodetic, 0 * coordinates[:, HEIGHT]
    if geodetic:
        geodetic = replace(
            geodetic,
            ellipsoidal_height=geodetic.ellipsoidal_height + absent,
            geocentric=geodetic.geocentric + absent[:, None],
        )
    return replace(points, coordinates=coordinates, geodetic=geodetic)


def without_fit(adjustment: Adjustment) -> Adjustment:
    """A design has no residuals; its stand-in values must not look like a perfect fit."""

    def unknown(fit: Fit) -> Fit:
        return Fit(fit.redundancy, np.nan)

    return replace(
        adjustment,
        total=unknown(adjustment.total),
        stages={name: replace(s, fit=unknown(s.fit)) for name, s in adjustment.stages.items()},
        conditions=tuple(map(_without_misclosures, adjustment.conditions)),
        groups={
            stage: replace(groups, vtpv=np.full(len(groups.size), np.nan))
            for stage, groups in adjustment.groups.items()
        },
    )


def _without_misclosures(listing: ConditionList) -> ConditionList:
    absent = np.full(len(listing), np.nan)
    return replace(listing, misclosure=absent, transformed=absent, flagged=absent > 0)
