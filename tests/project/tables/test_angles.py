import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.project.texts import block

ANGLE = 83 + 30 / 60 + 36.2 / 3600


def table(*cells):
    return "from;to;value\n" + "".join(f"A;B;{cell}\n" for cell in cells)


@pytest.mark.parametrize(
    ("unit", "cell", "degrees"),
    [
        ("dms", "83 30 36.2", ANGLE),
        ("dms", "83-30-36.2", ANGLE),
        ("dms", "83:30:36.2", ANGLE),
        ("dms", "83°30'36,2\"", ANGLE),
        ("dms", "83° 30′ 36.2″", ANGLE),
        ("dms", "83º30’36.2''", ANGLE),
        ("dms", "83d30m36.2s", ANGLE),
        ("dms", "83°30.6'", 83.51),
        ("dms", "83.51°", 83.51),
        ("dms", "-0 30 00", -0.5),
        ("dms", "−0-30-00", -0.5),
        ("dms", "90", 90),
        ("dms", "0.0000", 0),
        ("deg", "83.51", 83.51),
        ("deg", "83 30 36.2", ANGLE),
        ("gon", "100,000", 90),
        ("gon", "100 gon", 90),
        ("packed_dms", "83.30362", ANGLE),
        ("packed_dms", "83.3", 83.5),
        ("packed_dms", "-0,30", -0.5),
        ("packed_dms", "83", 83),
    ],
)
def test_spellings(load, unit, cell, degrees):
    project = load(block(kind="direction", angle=unit), t_csv=table(cell))
    assert math.degrees(project.observations.value[0]) == pytest.approx(degrees, abs=1e-12)
    assert project.units.angle == unit.removeprefix("packed_")


@pytest.mark.parametrize(
    ("unit", "cell", "message"),
    [
        ("dms", "83.30362", "may be decimal degrees or packed"),
        ("dms", "83 61 36.2", "has 61 minutes"),
        ("dms", "83 30 60", "has 60 seconds"),
        ("dms", "83 30", "is not an angle"),
        ("dms", "83 -30 36", "is not an angle"),
        ("dms", "83.5 30 36", "is not an angle"),
        ("packed_dms", "83.75", "has 75 minutes"),
        ("gon", "83 30 36.2", "but the table is in gon"),
        ("gon", "83.5°", "is in deg, but the table is in gon"),
        ("gon", "inf", "not a finite number"),
    ],
)
def test_refusals(faults, unit, cell, message):
    (fault,) = faults(block(kind="direction", angle=unit), t_csv=table(cell))
    assert fault.startswith(f"t.csv:2: value '{cell}' ")
    assert message in fault


def test_gon_taken_for_degrees(load, faults):
    text = block(kind="direction", angle="deg")
    assert "Are they in gon?" in load(text, t_csv=table(10, 390.5)).warnings[0]
    assert (
        "says gon, but the project says deg" in faults(text, t_csv="from,to,value [gon]\nA,B,1")[0]
    )


def test_a_degree_sign_needs_no_code_page(load):
    data = table("83°30'36.2\"").encode("cp1252")
    project = load(block(kind="direction", angle="dms"), t_csv=data)
    assert math.degrees(project.observations.value[0]) == pytest.approx(ANGLE)


@given(
    st.lists(st.integers(-360 * 360_000, 360 * 360_000), min_size=1),
    st.sampled_from(["{} {} {}.{:02}", "{}-{:02}-{:02},{:02}", "{}°{}'{}.{:02}\"", "packed"]),
)
def test_written_angles_come_back(load, hundredths, form):
    def written(angle):
        parts = abs(angle) // 360_000, abs(angle) // 6000 % 60, abs(angle) // 100 % 60
        pattern = "{}.{:02}{:02}{:02}" if form == "packed" else form
        return "-" * (angle < 0) + pattern.format(*parts, abs(angle) % 100)

    text = block(kind="direction", angle="packed_dms" if form == "packed" else "dms")
    values = load(text, t_csv=table(*map(written, hundredths))).observations.value
    assert [round(math.degrees(value) * 360_000, 4) for value in values] == hundredths
