"""What must hold for every kind in KINDS, so that a new one cannot forget anything."""

import json
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

import geopipe
from geopipe.approximate import approximate
from geopipe.model.axes import X
from geopipe.model.covariance import Covariance
from geopipe.model.frames.earth import Earth
from geopipe.model.frames.ellipsoid import EllipsoidFrame
from geopipe.model.frames.frame import CartesianFrame
from geopipe.model.frames.geoid import Geoid
from geopipe.model.frames.places import GeoidCorrection
from geopipe.model.frames.projection import Projection
from geopipe.model.kinds import CODES, KINDS, Measure
from geopipe.model.observations import Observations
from geopipe.model.problem import Problem
from geopipe.model.unknowns import GEOID, Acts, Link, Unknowns, coordinates_of
from geopipe.project.data import Points
from tests.fieldwork import Fieldwork, scattered, sides, sights

every_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)
# The others have a meaning only on the round earth.
FLAT_KINDS = [k for k in KINDS if k.measure not in Measure.GEOCENTRIC | Measure.GEOGRAPHIC]
every_flat_kind = pytest.mark.parametrize("kind", FLAT_KINDS, ids=lambda kind: kind.name)
PLACES = np.array(
    [(0, 0, 100), (310, 40, 170), (330, 290, 60), (-20, 260, 130), (140, 120, 260), (160, 420, 20)],
    dtype=float,
)


def rows_of(kind, count=4):
    """Every sight among the first points, with every component and back point that the kind has."""
    ends = np.array(list(permutations(range(count), 3))).T
    columns = dict(zip(("station", "target", "back"), ends, strict=True))
    if kind.measure != Measure.ANGLE:
        columns["back"] = -1
    if kind.measure in Measure.OF_A_POINT:
        columns["target"] = -1
    if kind.measure in Measure.COMPONENTS:
        columns["component"] = np.arange(ends.shape[1]) % 3 + X * (kind not in FLAT_KINDS)
    if kind.measure in Measure.INCLINED | Measure.GEOCENTRIC:
        columns |= {"instrument_height": 1.6, "target_height": 1.3}
    return Observations.of(CODES[kind.name], value=0.0, **columns)


def problem_of(rows, *further):
    count = len(rows)
    unknowns = coordinates_of(PLACES, np.ones(PLACES.shape, dtype=bool)), *further
    covariance, ones = Covariance(np.ones(count)), np.ones(count)
    problem = Problem(
        "network", CartesianFrame(), np.arange(count), rows, covariance, unknowns, ones
    )
    return problem.observing(problem.misfit(problem.start))


def family(name, link, start=0.0):
    return Unknowns(name, np.full(1, start), np.ones(1, dtype=bool), np.full(1, -1), (link,))


def differences(problem, step=1e-4):
    nudges = step * np.eye(len(problem.start))
    changes = [
        problem.misfit(problem.start + e) - problem.misfit(problem.start - e) for e in nudges
    ]
    return np.transpose(changes) / (2 * step)


@every_flat_kind
def test_derivatives_equal_differences_with_every_way_of_linking(kind):
    rows = rows_of(kind)
    some = np.arange(len(rows)) % 2 - 1  # every other row reads the scale
    moves = Acts.MOVES_INSTRUMENT, Acts.MOVES_TARGET, Acts.MOVES_BACK
    further = [
        family("offset", Link(Acts.ADDS, some * 0, 2.0), 0.03),
        family("scale", Link(Acts.SCALES, some), 0.002),
        *(
            family(f"{acts} {a}", Link(acts, some * 0, axis=a), 0.2)
            for acts in moves
            for a in range(3)
        ),
    ]
    problem = problem_of(rows, *further)
    design = problem.linearise(problem.start)[0].toarray()
    np.testing.assert_allclose(design, differences(problem), atol=1e-7, rtol=1e-6)


@every_flat_kind
def test_it_reads_the_coordinates_that_it_says_and_is_linear_if_it_says(kind):
    problem = problem_of(rows_of(kind))
    slopes, rows = differences(problem), problem.observations
    read = np.abs(slopes).reshape(len(rows), -1, 3).max(axis=1) > 1e-9
    np.testing.assert_array_equal(read[:, :2].any(axis=1), rows.reads_position)
    np.testing.assert_array_equal(read[:, 2], rows.reads_height)
    elsewhere = problem.linearise(problem.start[::-1])[0].toarray()
    assert np.allclose(elsewhere, slopes, atol=1e-7) == kind.linear


@every_flat_kind
def test_the_set_up_variance_is_that_of_displaced_marks(kind):
    rows = rows_of(kind)
    every = np.zeros(len(rows), dtype=int)
    ends = [Acts.MOVES_INSTRUMENT if kind.measure == Measure.POSITION else Acts.MOVES_TARGET]
    ends += [Acts.MOVES_BACK] * (kind.measure == Measure.ANGLE)
    moves = [family(f"{acts} {a}", Link(acts, every, axis=a)) for acts in ends for a in range(3)]
    problem = problem_of(rows, *moves)
    squares = differences(problem)[:, PLACES.size :].reshape(len(rows), -1, 3) ** 2
    rows = problem.observations
    by_centring, by_height = kind.set_up_effects(rows, kind.length(rows, PLACES), PLACES)
    np.testing.assert_allclose(
        np.square(by_centring), squares[..., :2].sum(axis=(1, 2)), 1e-5, 1e-14
    )
    np.testing.assert_allclose(np.square(by_height), squares[..., 2].sum(axis=1), 1e-5, 1e-14)


@every_flat_kind
def test_it_gives_start_values(kind):
    """It is the only kind observed, and every point but one is known."""
    rows = problem_of(rows_of(kind, len(PLACES))).observations
    if kind.measure in Measure.ANGULAR:
        rows = replace(rows, value=rows.value % (2 * np.pi))
    read = np.array([rows.reads_position.any()] * 2 + [rows.reads_height.any()])
    given = PLACES.copy()
    given[4, read & ([False, False, True] if kind.measure == Measure.ZENITH else True)] = np.nan
    known, nowhere = ~np.isnan(given), np.zeros(len(given), dtype=int)
    points = Points(list("ABCDEF"), given, known, known & False, nowhere, nowhere)
    found = approximate(points, replace(rows, sigma=np.full(len(rows), 1e-4)), 3)
    np.testing.assert_allclose(found.coordinates, PLACES, atol=0.01)


def on_ellipsoid(rows, *further):
    """Far from the central meridian, with sights of 30 km, a sloping geoid and an unknown tilt."""
    projection, count = Projection("EPSG:25833"), len(PLACES)
    places = PLACES * [100, 100, 10] + [800e3, 7e6, 0]
    origin = projection.normals(places[:1, :2])[0]
    geoid = Geoid(np.full((count, 3), np.nan), None, (40.0, 5e-5, -3e-5), origin)
    frame = EllipsoidFrame(
        Earth(projection.spheroid, projection, geoid),
        usual_height=0.0,
        along_grid=np.arange(count) == 1,
        keeps_angle=np.zeros((count, 2), dtype=bool),
        correction=GeoidCorrection.about(places[0, :2], places, np.arange(count) == 2),
    )
    tilted = Unknowns(GEOID, np.array([0.3, 1e-5, -2e-5]), np.ones(3, bool), np.full(3, -1))
    unknowns = coordinates_of(places, np.ones(places.shape, dtype=bool)), tilted, *further
    ones = np.ones(len(rows))
    problem = Problem(
        "network", frame, np.arange(len(rows)), rows, Covariance(ones), unknowns, ones
    )
    return problem.observing(problem.misfit(problem.start))


@pytest.mark.slow
@every_kind
def test_derivatives_on_the_ellipsoid_equal_differences(kind):
    rows = rows_of(kind)
    every, moves = np.zeros(len(rows), dtype=int), (Acts.MOVES_INSTRUMENT, Acts.MOVES_TARGET)
    further = [family(f"{m} {a}", Link(m, every, axis=a), 0.01) for m in moves for a in range(3)]
    further += [family("refraction", Link(Acts.BENDS, every), 0.13)]
    further += [family("rotation", Link(Acts.TURNS, every, 1e-3, axis=1), 0.1)]
    if kind.measure == Measure.DIRECTION:  # its orientation takes up how the grid's north turns
        rows = replace(rows, kind=np.full(len(rows), CODES["angle"]), back=np.full(len(rows), 5))
    problem = on_ellipsoid(rows, *further)
    state, sizes = problem.start, np.ones(problem.size)
    sizes[problem.entries[GEOID]] = 1, 1e-5, 1e-5
    changes = [
        problem.misfit(problem.advance(state, step)) - problem.misfit(problem.advance(state, -step))
        for step in np.diag(sizes)
    ]
    expected, found = np.transpose(changes) / 2, problem.linearise(state)[0].toarray() * sizes
    # A row of positions alone has no derivatives by heights, however slightly it depends on them.
    slight = np.outer(~problem.observations.reads_height, problem.axis_of_column == 2)
    assert not found[slight].any()
    slight[:, problem.entries[GEOID]] |= kind.measure == Measure.LENGTH
    size = np.abs(expected).max()
    assert np.abs(found - expected)[slight].max(initial=0) < 1e-2 * size
    share = 1e-3 if "astronomic" in kind.name else 5e-5  # the deflection's own turn is neglected
    np.testing.assert_allclose(found[~slight], expected[~slight], atol=share * size)


def test_a_scale_and_a_prism_constant_on_one_row():
    rows = rows_of(KINDS[CODES["distance"]])
    every = np.zeros(len(rows), dtype=int)
    scale, offset = family("scale", Link(Acts.SCALES, every), 4e-4), Link(Acts.ADDS, every)
    problem = problem_of(rows, family("offset", offset, 0.034), scale)
    true = np.hypot(*(PLACES[rows.target] - PLACES[rows.station])[:, :2].T)
    np.testing.assert_allclose(problem.observations.value, true * 1.0004 + 0.034, rtol=1e-14)


@pytest.mark.slow
def test_a_copy_of_a_kind_is_one_module_and_one_line(tmp_path):
    package = Path(shutil.copytree(Path(geopipe.__file__).parent, tmp_path / "source" / "geopipe"))
    kinds = package / "model" / "kinds"
    module = (kinds / "distance.py").read_text(encoding="utf-8")
    (kinds / "tape.py").write_text(module.replace('"distance"', '"tape"'), encoding="utf-8")
    table = (kinds / "__init__.py").read_text(encoding="utf-8")
    table = table.replace('"distance",', '"distance", "tape",')
    (kinds / "__init__.py").write_text(table, encoding="utf-8")

    work = Fieldwork(scattered(5, 1)).give("AB", fixed="position")
    work.measure("direction", sights("ABCDE"))
    work.measure("distance", sides("ABCDE"), centring_sigma="2 mm", name="lengths")
    expected = work.run(tmp_path / "distance")
    work.blocks[1]["kind"] = "tape"
    command = [sys.executable, "-m", "geopipe", "run", work.write(tmp_path / "tape")]
    source = os.environ | {"PYTHONPATH": str(package.parent)}
    subprocess.run(command, cwd=package.parent, env=source, check=True, capture_output=True)
    found = json.loads((tmp_path / "tape" / "results" / "summary.json").read_bytes())
    assert found["total"]["vtpv"] == pytest.approx(expected.summary["total"]["vtpv"], rel=1e-8)
    assert found["misclosures"] == expected.summary["misclosures"]
    assert found["stages"]["network"]["method"] == "conditions"
