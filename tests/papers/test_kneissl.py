"""Kneißl 1952, Tables 1 and 2: station Piz Michel. He rounds every step to 0.01"."""

import pytest

from geopipe.adjustment.attempts import adjust
from geopipe.project.loading.load import load_project
from geopipe.project.units import ANGLES

ARCSEC = ANGLES["arcsec"]
# By angle and line: the seconds of the value, its weight, and the seconds of the adjusted angle.
TABLE_1 = {
    "1.2 measured": (20.05, 11, 20.00),
    "2.3 measured": (26.00, 12, 25.95),
    "1.3 sum 2": (46.05, 5.7, 45.95),
    "1.3 measured": (45.73, 6, 45.95),
    "1.3 mean": (45.88, 11.7, 45.95),
    "3.4 measured": (21.88, 3, 21.89),
    "4.5 measured": (52.66, 3, 52.66),
    "3.5 sum 4": (14.54, 1.5, 14.55),
    "3.5 measured": (14.46, 8, 14.55),
    "3.5 mean": (14.47, 9.5, 14.55),
    "5.6 measured": (31.94, 2, 32.23),
    "6.7 measured": (16.49, 4, 16.63),
    "5.7 sum 6": (48.43, 1.3, 48.86),
    "5.7 measured": (49.10, 8, 48.86),
    "5.7 mean": (49.01, 9.3, 48.86),
    "7.8 measured": (20.12, 5, 19.78),
    "8.10 measured": (4.60, 5, 4.27),
    "7.10 sum 8": (24.72, 2.5, 24.05),
    "7.9 measured": (12.09, 4, 12.60),
    "9.10 measured": (11.16, 7, 11.45),
    "7.10 sum 9": (23.25, 2.5, 24.05),
    "7.10 measured": (24.32, 6, 24.05),
    "7.10 mean": (24.17, 11.0, 24.05),
    "5.10 sum 7": (13.18, 5.0, 12.91),
    "5.10 measured": (12.40, 4, 12.91),
    "5.10 mean": (12.83, 9.0, 12.91),
    "10.11 measured": (2.08, 5, 2.14),
    "11.12 measured": (22.77, 4, 22.19),
    "12.1 measured": (22.85, 4, 22.26),
    "11.1 sum 12": (45.62, 2, 44.45),
    "11.1 measured": (43.79, 4, 44.45),
    "11.1 mean": (44.40, 6, 44.45),
    "10.1 sum 11": (46.48, 2.7, 46.59),
    "10.1 measured": (46.53, 8, 46.59),
    "10.1 mean": (46.52, 10.7, 46.59),  # misprinted as 45.59; Table 2 has it right
}


@pytest.fixture(scope="module")
def found(projects):
    adjustment = adjust(load_project(projects / "piz-michel" / "project.yaml"))
    (tables,) = adjustment.stations.sectors
    return tables, adjustment.project.points.ids


def test_table_1(found):
    tables, ids = found
    lines = {
        " ".join([f"{ids[a.back]}.{ids[a.target]}", a.kind, *(ids[n] for n in a.via)]): a
        for a in tables.lines
    }
    assert list(lines) == list(TABLE_1)
    for name, (value, weight, adjusted) in TABLE_1.items():
        assert lines[name].value / ARCSEC % 60 == pytest.approx(value, abs=0.015), name
        assert lines[name].weight == pytest.approx(weight, abs=0.06), name
        assert lines[name].adjusted / ARCSEC % 60 == pytest.approx(adjusted, abs=0.01), name


def test_table_2_and_the_mean_error(found):
    tables, ids = found
    assert [ids[point] for point in tables.main_directions] == ["1", "3", "5", "10"]
    assert tables.misclosure / ARCSEC == pytest.approx(-0.30, abs=0.01)
    corrections = [line.correction / ARCSEC for line in tables.horizon]
    assert corrections == pytest.approx([0.07, 0.08, 0.08, 0.07], abs=0.01)
    assert (tables.angles, tables.necessary) == (20, 11)
    assert tables.m2 / ARCSEC == pytest.approx(1.048, abs=0.001)
