"""What a block states about its instrument and the air."""

import pytest

from tests.project.texts import block, inline

ROW = "{from: A, to: B, value: 1000}"
LEICA = "wavelength: 658, reference_index: 1.0002863"


def corrected(project):
    rows = project.observations
    return (rows.value + rows.atmosphere + rows.calibration).tolist()


def by_the_maker(celsius, hectopascals, humidity):
    """The correction in ppm, in the form in which Leica publishes it for its red light."""
    saturated = 10 ** (7.5 * celsius / (237.3 + celsius) + 0.7857)
    return 286.338 - (0.29535 * hectopascals - 4.126e-4 * humidity * saturated) / (
        1 + celsius / 273.15
    )


@pytest.mark.parametrize(
    ("stated", "value"),
    [
        ("prism_constant: -34.4 mm", 999.9656),
        ("offset: +2mm, prism_constant: 0.1 ft", 1000.02848),
        ("offset: 0.5 m, scale: -100 ppm", 999.5 / 0.9999),
    ],
)
def test_stated_corrections(load, stated, value):
    assert corrected(load(inline(ROW, options=f"sigma: 2, {stated}"))) == [
        pytest.approx(value, abs=1e-9)
    ]


def test_the_weather_of_each_row_or_of_the_block(load):
    table = "from,to,value,Temp,pressure,rh\nA,B,1000,35,850,90\nA,C,1000,-10,,\n"
    project = load(block(f"atmosphere: {{{LEICA}, pressure: 1030}}"), t_csv=table)
    wanted = [by_the_maker(35, 850, 90), by_the_maker(-10, 1030, 60)]
    assert 1000 * project.observations.atmosphere == pytest.approx(wanted, abs=0.1)
    assert project.warnings == ()


def test_other_units_and_a_reference_weather(load):
    reference = "reference: {temperature: 53.6, pressure: 29.921}"
    air = f"atmosphere: {{wavelength: 658, {reference}, temperature_unit: F, pressure_unit: inHg}}"
    for table, columns in (
        ("temperature,pressure\nA,B,1000,86,26.577", ""),
        ("T [°C],pressure (mbar)\nA,B,1000,30,900", ", columns: {temperature: T}"),
    ):
        project = load(block(air + columns), t_csv=f"from,to,value,{table}\n")
        assert 1000 * project.observations.atmosphere[0] == pytest.approx(
            by_the_maker(30, 900, 60), abs=0.1
        )


def test_weather_columns_do_nothing_unless_the_block_asks(load):
    project = load(block(), t_csv="from,to,value,temperature\nA,B,1000.0,35\n")
    assert corrected(project) == [1000]
    assert "'temperature' is not read" in project.warnings[0]


def test_a_field_book_shares_its_weather_with_no_other_block(load):
    text = (
        block(f"atmosphere: {{{LEICA}}}", "slope_distance")
        + "  - {kind: zenith, sigma: 1, file: t.csv}\n"
    )
    project = load(
        text, t_csv="from,to,slope_distance,zenith,temperature,pressure\nA,B,9.0,99.0,5,990\n"
    )
    assert project.warnings == ()


@pytest.mark.parametrize(
    ("kind", "stated", "words"),
    [
        ("distance", "prism_constant: 34.4", "must be a length with its unit"),
        ("distance", "scale: 1.000012", "must be in ppm"),
        ("distance", "scale: 20000 ppm", "too large"),
        ("distance", "offset: 2 km", "shorter than the block's correction"),
        ("distance", "estimate: [prism]", "offset"),
        ("distance", "sigma_factor: 0", "sigma_factor"),
        ("direction", "estimate: scale", "not direction"),
        ("height_difference", "offset: 1 mm", "not height_difference"),
        ("zenith", f"atmosphere: {{{LEICA}}}", "not zenith"),
        ("distance", f"atmosphere: {{{LEICA}, pressure: 950}}", "no `temperature` is given"),
        ("distance", f"atmosphere: {{{LEICA}, temperature: 9, pressure: 29.9}}", "`pressure_unit`"),
        ("distance", "atmosphere: {wavelength: 658, temperature: 9, pressure: 990}", "`reference`"),
        (
            "distance",
            "atmosphere: {wavelength: 658, temperature: 9, pressure: 990, reference: {}}",
            "needs a",
        ),
    ],
)
def test_faults_name_their_line(faults, kind, stated, words):
    (fault,) = faults(inline("{from: A, to: B, value: 100}", kind, f"sigma: 2, {stated}"))
    assert fault.startswith("project.yaml:4:")
    assert words in fault


def test_faults_in_the_weather_of_a_table(faults):
    table = "from,to,value,temperature,pressure\nA,B,9,86,990\nA,C,9,20,\n"
    first, second = faults(block(f"atmosphere: {{{LEICA}}}"), t_csv=table)
    assert first.startswith("t.csv:2: temperature '86' is not possible in C.")
    assert second.startswith("t.csv:3: the row has no `pressure`.")
