"""Schelling 1954: the reciprocal weights after adjustment, from the starter designs."""

import math

import pytest

import geopipe
from geopipe.project.units import ANGLES
from geopipe.starters import starter

LENGTH, SIGMA = 1000.0, 0.010  # l and m, as in the starters


@pytest.fixture
def cofactors(tmp_path):
    """1/P of each function of a design, times l² for an angle."""

    def design(template, sides, angle=None):
        for name, text in starter(template, sides, angle=angle).items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        unit = {"angle": ANGLES["arcsec"] * LENGTH, "turn": ANGLES["arcsec"] * LENGTH}
        return {
            row["name"]: (row["sigma"] * unit.get(row["kind"], 0.001) / SIGMA) ** 2
            for row in geopipe.design(tmp_path).table("functions")
        }

    return design


@pytest.mark.parametrize(
    ("n", "printed"),
    [
        (3, (14, 4, 14, 2)),
        (4, (5, 2.25, 8, 3)),
        (5, (2.565, 1.95, 4.58, 3.69)),  # 2.58 is printed, but his formula gives 2.565
        (6, (1.55, 1.89, 2.89, 4.22)),
    ],
)
def test_tables_1_and_2(cofactors, n, printed):
    found = cofactors("central", n)
    names = "central angle", "peripheral angle", "two central angles", "two peripheral angles"
    assert [found[name] for name in names] == pytest.approx(printed, abs=0.01)


def test_the_two_further_sums_of_angles(cofactors):
    assert cofactors("central", 4)["opposite sides"] == pytest.approx(2, rel=1e-5)
    assert cofactors("central", 6)["three central angles"] == pytest.approx(10 / 3, rel=1e-5)


def at_45_degrees(n):
    return 2 * n + 2, 6 * n**3 + 9 * n**2 - 15 * n


@pytest.mark.parametrize(
    ("template", "angle", "formulas", "sizes", "tolerance"),
    [
        ("chain", 60, lambda n: (2 * n / 3 + 2, 2 * n**3 + 9 * n**2 - 11 * n), (2, 3, 10), 1e-5),
        ("chain", 45, at_45_degrees, (2, 3, 10), 1e-5),
        ("chain-braced", 45, at_45_degrees, (2, 3, 10), 1e-5),
        ("chain-centred", 45, at_45_degrees, (10, 20), 0.005),
        ("chain-diagonals", 45, lambda n: (4 * n, 6 * n**3 - 6 * n), (10, 20), 0.005),
    ],
)
def test_tables_6_and_7(cofactors, template, angle, formulas, sizes, tolerance):
    for n in sizes:
        found = cofactors(template, n, angle)
        ours = found["direction transfer"], 9 * found["lateral error"]
        assert ours == pytest.approx(formulas(n), rel=tolerance)


@pytest.mark.parametrize(
    ("n", "printed"),
    [
        (2, (1.29, 1.83, 1.83)),  # 1.35 is printed
        (5, (1.68, 6.83, 2.31)),
        (10, (2.12, 17.6, 2.94)),
        (15, (2.48, 30.9, 3.46)),
        (20, (2.80, 46.4, 3.91)),  # 46.5 is printed, but Table 7 gives 46.40
    ],
)
def test_table_8(cofactors, n, printed):
    found = cofactors("chain", n)
    names = "length", "lateral error", "direction transfer"
    for name, figure in zip(names, printed, strict=True):
        assert math.sqrt(found[name]) == pytest.approx(figure, abs=0.01 if figure < 10 else 0.05)
