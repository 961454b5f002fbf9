"""Blunders that stand alone. Hundreds of them cost a few solves, and need no exact test."""

from dataclasses import field

import numpy as np
from scipy import special
from scipy.sparse import linalg

from geopipe.arrays import NONE, Floats, Ints, Mask, sums
from geopipe.quality.causes.rest import Rest
from geopipe.quality.hypotheses.wrong_values import row_prior
from geopipe.records import record

_MANY = 12  # fewer are tested like any other hypothesis
_CLEARLY = 2.0  # times the w² of every other row at its points
_WELL_CHECKED = 0.5  # no two rows with so much redundancy can stand in for each other


@record
class LoneBlunders:
    places: Ints = field(default_factory=lambda: NONE)
    sizes: Floats = field(default_factory=lambda: np.zeros(0))

    def errors(self, count: int) -> Floats:
        return sums(self.places, self.sizes, count)

    def extended(self, rest: Rest) -> "LoneBlunders":
        """With the lone blunders of this rest too, if they are many. All sizes are fitted anew."""
        new = np.setdiff1d(_standing_out(rest), self.places)
        if len(new) + len(self.places) < _MANY:
            return self
        places, evidence = np.append(self.places, new), rest.evidence
        spread = np.sqrt(evidence.variance[places])

        def response(sizes: Floats) -> Floats:
            errors = sums(places, sizes.ravel() / spread, len(evidence.rows))
            return np.asarray(evidence.weights @ evidence.left_over(errors)[0])[places] / spread

        # They barely feel each other, so conjugate gradients need only a few steps.
        matrix = linalg.LinearOperator((len(places),) * 2, response, dtype=float)
        more = linalg.cg(matrix, rest.weighted[places] / spread, rtol=0, atol=0.1, maxiter=30)[0]
        return LoneBlunders(places, np.append(self.sizes, np.zeros(len(new))) + more / spread)


def _dominant(squares: Floats, labels: Ints, count: int) -> Mask:
    """The rows whose w² is clearly the largest under each of their labels. -1 is no label."""
    largest, near = np.zeros((2, count + 1))
    for each in labels:
        np.maximum.at(largest, each, squares)
    for each in labels:
        np.add.at(near, each, _CLEARLY * squares > largest[each])
    return np.asarray(
        (((squares == largest[labels]) & (near[labels] == 1)) | (labels < 0)).all(axis=0)
    )


def _standing_out(rest: Rest) -> Ints:
    evidence, squares = rest.evidence, rest.squares
    level = (1 - evidence.survey.project.settings.statistics.confidence) * row_prior(evidence)
    critical = special.chdtri(1, level)
    failing = np.flatnonzero(squares > critical / _CLEARLY)
    groups, repeats = evidence.groups, evidence.groups.repeats
    alone = _dominant(squares[failing], groups.ends[:, failing], groups.point_count)
    # A row that disagrees with its own repeats is wrong whatever happens beside it. That does not
    # hold for a direction, whose set may have slipped.
    own = repeats.label[failing]
    repeated = (repeats.sizes[own] > 2) & (evidence.orientation[failing] < 0)
    alone |= repeated & _dominant(squares[failing], own[None], repeats.count)
    alone &= evidence.redundancy[failing] > _WELL_CHECKED
    return failing[alone & (squares[failing] > critical * rest.usual[failing])]
