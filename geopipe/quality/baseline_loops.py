"""Loops of GNSS baselines and repeated baselines, closed before any adjustment."""

import numpy as np
from scipy import special

from geopipe.arrays import Floats, Ints, Mask
from geopipe.model.axes import HEIGHT
from geopipe.model.frames.ellipsoid import EllipsoidFrame
from geopipe.model.kinds import Measure
from geopipe.planning.conditions.graphs.cycle_bases import cycle_basis
from geopipe.planning.conditions.graphs.multigraph import Graph
from geopipe.project.data import Project
from geopipe.records import record
from geopipe.survey.earth.antennas import triples_of
from geopipe.survey.survey import Survey
from geopipe.survey.weights import stated_covariance
from geopipe.wording import counted


@record
class BaselineLoops:
    """Independent loops, as short as can be found. A loop of two baselines is a repeat."""

    offsets: Ints  # loop i takes the steps offsets[i] to offsets[i + 1]
    points: Ints  # that each step leaves
    rows: Ints  # the first of the project's three rows of each step
    length: Floats  # round the loop; of a repeat, that of the one baseline
    misclosure: Floats  # (loops, 3): east, north and up at the first point
    sigma: Floats  # a priori
    flagged: Mask

    def __len__(self) -> int:
        return len(self.length)

    @property
    def repeated(self) -> Mask:
        return np.diff(self.offsets) == 2

    @property
    def ratios(self) -> Floats:
        """The largest of each loop's misclosures, in its own sigmas."""
        return np.asarray(np.abs(self.misclosure / self.sigma).max(axis=1))

    def warnings(self, project: Project) -> tuple[str, ...]:
        if not self.flagged.any():
            return ()
        worst = int(self.ratios.argmax())
        steps = slice(*self.offsets[worst : worst + 2])
        return (
            f"Too large for their sigmas: the misclosures of {int(self.flagged.sum()):,} of "
            f"{counted(len(self), 'baseline loop')}. The worst, through "
            f"{project.points.named(self.points[steps])}, is {self.ratios[worst]:.1f} sigmas off; "
            "see baseline_loops.csv.",
        )


def baseline_loops(survey: Survey) -> BaselineLoops | None:
    """The limit allows for the number of tests (Šidák), as that of the other misclosures does."""
    table, frame = survey.observations, survey.frame
    wanted = survey.active & table.measuring(Measure.BASELINE)
    if survey.design or not isinstance(frame, EllipsoidFrame) or not wanted.any():
        return None
    places, triples = frame.places(survey.coordinates), triples_of(table, survey.order)
    usable = wanted & table.all_ends_in(np.isfinite(places.geocentric[:, 0]))
    triples = triples[usable[triples].all(axis=1)]
    baselines, ups = table.take(triples[:, 0]), places.plumb[:, HEIGHT]
    graph = Graph(len(ups) + 1, *np.array([baselines.station, baselines.target], dtype=np.int64))
    if not len(graph) or not (cycles := cycle_basis(graph)).shape[0]:
        return None
    vectors = table.value[triples] + ups[baselines.station] * baselines.instrument_height[:, None]
    vectors -= ups[baselines.target] * baselines.target_height[:, None]
    covariance = stated_covariance(survey, triples.ravel()).matrix
    blocks = [
        [(cycles @ covariance[i::3][:, j::3]).multiply(cycles).sum(axis=1) for j in range(3)]
        for i in range(3)
    ]
    walks = graph.walks(cycles)
    axes = places.normal[walks.tail[walks.offsets[:-1]]]
    misclosure = np.einsum("lai,li->la", axes, cycles @ vectors)
    sigma = np.sqrt(np.einsum("lai,ijl,laj->la", axes, np.array(blocks), axes))
    each = survey.project.settings.statistics.confidence ** (1 / misclosure.size)
    length = abs(cycles) @ np.linalg.norm(vectors, axis=1)
    return BaselineLoops(
        walks.offsets,
        walks.tail,
        survey.order[triples[walks.edge, 0]],
        length / np.where(np.diff(walks.offsets) == 2, 2, 1),
        misclosure,
        sigma,
        (np.abs(misclosure) > special.ndtri((1 + each) / 2) * sigma).any(axis=1),
    )
