"""The errors that rows get when an end of theirs stands elsewhere than it should."""

from collections.abc import Iterator

import numpy as np

from geopipe.arrays import Floats, Ints, sums
from geopipe.model.axes import EAST, HEIGHT, NORTH
from geopipe.quality.hypotheses.evidence import Evidence, reoriented
from geopipe.quality.hypotheses.groups import Grouping
from geopipe.quality.hypotheses.hypothesis import Clues, Pattern

LEVEL, PLUMB = (EAST, NORTH), (HEIGHT,)
_LINEAR = 0.1  # m; the slopes alone describe a smaller move
_MOST_FITTED, _MOST_STEPS = 2, 12


def moved(
    clues: Clues, name: str, grouping: Grouping, axes: tuple[int, ...], fitted: int = _MOST_FITTED
) -> Iterator[tuple[int, Pattern]]:
    """The groups whose move along these axes explains most, each with its pattern."""
    evidence = clues.evidence
    if not len(grouping.place):
        return
    slopes = evidence.slopes[grouping.end, grouping.place][:, axes]
    linear = axes == PLUMB and not evidence.survey.spatial
    far = [] if linear or not clues.gross else clues.worst(grouping, fitted)
    for group in dict.fromkeys([*far, *clues.strongest(grouping, slopes)]):
        own, key = grouping.label == group, (name, group, axes, group in far)
        if key not in clues.kept:
            places, columns = grouping.place[own], slopes[own]
            if group in far:
                columns = _secant(evidence, places, grouping.end[own], axes, columns)
            clues.kept[key] = Pattern(key, places, columns)
        yield group, clues.kept[key]


def _secant(
    evidence: Evidence, places: Ints, ends: Ints, axes: tuple[int, ...], slopes: Floats
) -> Floats:
    """Columns that are exact for the move that fits these rows best, however long it is.

    That move is fitted with all other points held, so it is right once the state is.
    """
    count, sets, sigma = len(places), evidence.whole_sets(places), evidence.sigma[places]
    misfit, move = reoriented(evidence.misfit[places], sets), np.zeros(len(axes))
    moves, at_move = np.zeros((3, count, 3)), slopes
    for steps_taken in range(_MOST_STEPS):
        means = [sums(sets + 1, column, count + 1) for column in at_move.T]
        centres = np.column_stack(means)[sets + 1] / np.bincount(sets + 1)[sets + 1, None]
        design = (at_move - centres * (sets >= 0)[:, None]) / sigma[:, None]
        step = np.linalg.lstsq(design, -misfit / sigma, rcond=1e-6)[0]
        if np.abs(step).max() < (1e-4 if steps_taken else _LINEAR):
            break
        move = move + step
        for axis, size in zip(axes, move, strict=True):
            moves[ends, np.arange(count), axis] = size
        misfit, by_end = evidence.supposing(places, moves=moves)
        if not np.isfinite(misfit).all():
            return slopes
        misfit, at_move = reoriented(misfit, sets), by_end[ends, np.arange(count)][:, axes]
    if not move.any():
        return slopes
    beyond = misfit - evidence.misfit[places] - at_move @ move
    return np.asarray(at_move + np.outer(beyond, move) / (move @ move))
