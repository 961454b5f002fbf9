from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose

from geopipe.errors import InputError
from geopipe.project.units import Units
from tests.stages.station.builders import (
    GON,
    MGON,
    adjust,
    angle,
    dense,
    direction,
    project_of,
    seeds,
    with_noise,
)

# Main directions 1, 3 and 6; 4 is a main intermediate direction.
SCHEME = [(1, 2), (2, 3), (1, 3), (3, 4), (4, 5), (5, 6), (4, 6), (3, 6), (6, 1)]


def angles_of(pairs):
    """Target n lies at 60 n gon."""
    return [angle(0, back, to, 60 * GON * (to - back)) for back, to in pairs]


def random_scheme(random):
    """The angles of a nested scheme in any order, and its main directions."""
    bearings = list(np.sort(random.uniform(0, 2 * np.pi, random.integers(3, 6))))
    main = range(len(bearings))
    pairs = []

    def cover(back, to, depth):
        sums = random.integers(0, 3) if depth < 3 else 0
        if sums < 2 or random.random() < 0.7:
            pairs.extend([(back, to)] * random.integers(1, 3))
        span = (bearings[to] - bearings[back]) % (2 * np.pi)
        for _ in range(sums):
            inner = np.sort(random.uniform(0.1, 0.9, random.integers(1, 3)))
            chain = [back, *range(len(bearings), len(bearings) + len(inner)), to]
            bearings.extend(bearings[back] + span * inner)
            for ends in pairwise(chain):
                cover(*ends, depth + random.integers(1, 3))

    for back in main:
        cover(back, (back + 1) % len(main), 0)
    point = 1 + random.permutation(len(bearings))
    rows = [angle(0, point[b], point[t], bearings[t] - bearings[b]) for b, t in pairs]
    return with_noise(random, random.permutation(rows)), set(point[: len(main)])


@pytest.mark.slow
@given(seeds)
def test_sector_iterative_rigorous_and_dense_agree(random):
    rows, main = random_scheme(random)
    expected = dense(project_of(rows)).residual
    for method in ("rigorous", "iterative", "sector"):
        result = adjust(project_of(rows, method=method))
        assert_allclose(result.residual, expected, atol=1e-6 * MGON)
    (tables,) = result.sectors
    assert set(tables.main_directions) == main
    assert sum(line.value for line in tables.horizon) == pytest.approx(
        2 * np.pi + tables.misclosure, abs=1e-12
    )
    adjusted = {
        (row["back"], row["target"]): row["value"] + v
        for row, v in zip(rows, expected, strict=True)
    }
    measured = {(a.back, a.target): a.adjusted for a in tables.lines if a.kind == "measured"}
    assert measured == pytest.approx(adjusted, abs=1e-12)


def test_the_lines_of_table_1_run_from_the_inside_out():
    (tables,) = adjust(project_of(angles_of(SCHEME), method="sector")).sectors
    lines = [(a.kind, a.back, a.target, a.via, a.depth) for a in tables.lines if a.sector == 1]
    assert lines == [
        ("measured", 3, 4, (), 1),
        ("measured", 4, 5, (), 2),
        ("measured", 5, 6, (), 2),
        ("sum", 4, 6, (5,), 1),
        ("measured", 4, 6, (), 1),
        ("mean", 4, 6, (), 1),
        ("sum", 3, 6, (4,), 0),
        ("measured", 3, 6, (), 0),
        ("mean", 3, 6, (), 0),
    ]
    assert [line.weight for line in tables.horizon] == pytest.approx([1.5, 1.6, 1])
    assert np.isnan([tables.m1, tables.graduation_angle]).all()


def test_single_sets_give_m1_and_the_graduation_error():
    # Three angles close to 3 mgon, and the two sets of each lie 4 mgon either side of their mean.
    rows = [
        row | {"value": row["value"] + (1 + side) * MGON}
        for row in angles_of([(1, 3), (3, 6), (6, 1)])
        for side in (-4, 4)
    ]
    (tables,) = adjust(project_of(rows, method="sector")).sectors
    assert (tables.sets, tables.angles, tables.necessary) == (6, 3, 2)
    m1 = np.sqrt(3 * (25 + 9) / 4)
    assert tables.misclosure / MGON == pytest.approx(3)
    assert tables.m2 / MGON == pytest.approx(np.sqrt(6))
    assert tables.m1 / MGON == pytest.approx(m1)
    assert tables.mean_error_measured / MGON == pytest.approx(m1 / np.sqrt(2))
    assert tables.mean_error_adjusted / MGON == pytest.approx(m1 / np.sqrt(3))
    assert tables.graduation_angle / MGON == pytest.approx(np.sqrt(m1**2 - 6))
    assert tables.graduation_diameter / MGON == pytest.approx(np.sqrt((m1**2 - 6) / 2))


@pytest.mark.parametrize(
    ("pairs", "main", "line", "words"),
    [
        ([*SCHEME, (2, 4)], [], 11, "P0 - P2 - P4 .* different sectors"),
        ([(2, 5), *SCHEME], [], 2, "P0 - P2 - P5 .* different sectors"),
        ([*SCHEME, (4, 7)], [], 11, "direction P7 on one side only"),
        (SCHEME[:-1], [], 9, "must close the horizon"),
        (SCHEME, ["P1", "P3", "P4", "P6"], 9, "P0 - P3 - P6 .* `main_directions`"),
        ([(1, 4), (4, 3), (1, 3), (3, 6), (6, 1)], [], 3, "P0 - P4 - P3 .* leaves its sector"),
    ],
)
def test_a_scheme_that_breaks_the_rules_is_refused(pairs, main, line, words):
    named = {"P0": main} if main else {}
    with pytest.raises(InputError, match=rf"^rows.csv:{line}: .*{words}.*method: rigorous"):
        adjust(project_of(angles_of(pairs), method="sector", main_directions=named))


def test_named_main_directions_make_the_sectors():
    rows = with_noise(np.random.default_rng(0), angles_of([*SCHEME[:-2], SCHEME[-1]]))
    found = adjust(project_of(rows, method="sector"))
    named = adjust(project_of(rows, method="sector", main_directions={"P0": ["P3", "P1", "P6"]}))
    assert found.sectors[0].main_directions == (1, 3, 4, 6)
    assert named.sectors[0].main_directions == (1, 3, 6)
    assert_allclose(named.residual, found.residual, atol=1e-15)


@pytest.mark.parametrize(
    ("named", "words"),
    [
        ({"P0": ["P1", "X"]}, "no angle at P0 has a sight to X"),
        ({"Q": ["P1", "P3"]}, "no angle at Q"),
        ({"P0": ["P1", "P1"]}, "two or more"),
    ],
)
def test_wrong_main_directions(named, words):
    with pytest.raises(InputError, match=words):
        adjust(project_of(angles_of(SCHEME), method="sector", main_directions=named))


def test_sets_are_no_sector_scheme():
    sets = [direction(0, s, to, 60 * GON * to) for s in (0, 1) for to in (1, 2)]
    result = adjust(project_of(sets, method="sector"))
    assert result.merged.all()
    assert "rigorous method adjusted station P0" in result.warnings[0]
    with pytest.raises(InputError, match=r"rows\.csv:2: direction P0 - P1 .* belongs to a set"):
        adjust(project_of(sets + angles_of(SCHEME), method="sector"))


def test_an_angle_set_aside_as_a_blunder_does_not_stop_the_run():
    project = project_of(angles_of(SCHEME), method="sector")
    result = adjust(project, active=np.arange(len(SCHEME)) > 0)
    assert result.fit.redundancy == 3
    assert "set aside" in result.warnings[0]


@pytest.mark.parametrize("blunder", [100, 200])
def test_a_gross_blunder_is_adjusted_and_not_refused(blunder):
    for wrong in range(len(SCHEME)):
        rows = angles_of(SCHEME)
        rows[wrong]["value"] += blunder * GON
        result = adjust(project_of(rows, method="sector"))
        expected = (blunder * GON / MGON) ** 2 * result.redundancy[wrong]
        assert result.fit.vtpv == pytest.approx(expected)


def test_counterclockwise_angles():
    read = with_noise(np.random.default_rng(0), angles_of(SCHEME))
    clockwise = adjust(project_of(read, method="sector"))
    rows = [row | {"value": 2 * np.pi - row["value"]} for row in read]
    project = replace(project_of(rows, method="sector"), units=Units(clockwise=False))
    result = adjust(project)
    assert_allclose(result.residual, -clockwise.residual, atol=1e-14)
    (found,), (expected,) = result.sectors, clockwise.sectors
    assert found.misclosure == pytest.approx(expected.misclosure)
    for line, other in zip(found.lines, expected.lines, strict=True):
        assert (line.value, line.correction) == pytest.approx((other.value, other.correction))


def test_any_depth():
    depth = 1200
    pairs = [(1, n + 1) for n in range(2, depth)] + [(n, n + 1) for n in range(1, depth)]
    rows = [angle(0, back, to, (to - back) / depth) for back, to in [*pairs, (depth, 1)]]
    rows = with_noise(np.random.default_rng(0), rows)
    result = adjust(project_of(rows, method="sector"))
    assert max(line.depth for line in result.sectors[0].lines) == depth - 2
    assert_allclose(result.residual, adjust(project_of(rows)).residual, atol=1e-12)
