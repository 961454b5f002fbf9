"""A stage's model, with what leads from it back to the rows as they were measured."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from geopipe.arrays import Floats, Ints, Mask
from geopipe.network.covariance import Covariance
from geopipe.network.graph import needs_height, needs_position, touched
from geopipe.network.model import Model
from geopipe.network.survey import Survey
from geopipe.project.observations import Observations
from geopipe.project.units import HEIGHT


@dataclass(frozen=True, eq=False)
class Formulation:
    """`whole` has the watched rows too. The arrays have one entry for each of its rows."""

    whole: Model
    active: Mask
    gain: Floats  # how the model's value changes with the measured one
    reductions: Mapping[str, Floats] = field(default_factory=dict)

    @cached_property
    def model(self) -> Model:
        return self.whole if self.active.all() else self.whole.take(np.flatnonzero(self.active))


def formulate(
    survey: Survey,
    stage: Literal["network", "height"],
    rows: Ints,
    table: Observations,
    covariance: Covariance,
    *,
    coordinates: Floats,
    extras: Floats,
    owner: Ints,
    extra: Ints,
    extra_coefficient: Floats,
    target_ray: Ints,
    back_ray: Ints,
) -> Model:
    """The model of these rows. Unknown is whatever an active row depends on and is not fixed."""
    active, count = survey.active[rows], len(coordinates)
    observed = np.zeros((count, 3), dtype=bool)
    observed[:, :HEIGHT] = touched(table, active & needs_position(table), count)[:, None]
    observed[:, HEIGHT] = touched(table, active & needs_height(table), count)
    free = observed & ~np.isnan(coordinates) & ~survey.project.points.fixed
    used = np.zeros(len(owner) + 1, dtype=bool)
    for column in extra, target_ray, back_ray:
        used[column[active]] = True
    model = Model(
        stage=stage,
        rows=rows,
        observations=table,
        covariance=covariance,
        start=np.concatenate([coordinates.ravel(), extras]),
        unknown=np.concatenate([free.ravel(), used[:-1]]),
        owner=owner,
        extra=extra,
        extra_coefficient=extra_coefficient,
        target_ray=target_ray,
        back_ray=back_ray,
    )
    if survey.design and len(rows):
        return model.observing(table.value + np.nan_to_num(model.misfit(model.start)))
    return model
