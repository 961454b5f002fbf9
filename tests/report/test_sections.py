"""The sections show the papers' figures, and each kind of project gets the sections it needs."""

import re

import numpy as np
import pytest
from scipy import stats

from geopipe.report import findings
from geopipe.starters import starter
from tests.fieldwork import Fieldwork, scattered
from tests.report.pages import report, write_project, write_survey


def seconds(cells):
    return [float(cell.split()[-1].rstrip("″")) for cell in cells]


def test_jordans_stages(projects):
    page = report(projects / "trenk" / "iterative.yaml")
    expected = {
        "Stage 1": [0, 35.783, 12.914, 18.600, 30.217],
        "Stage 2": [0, 35.583, 12.828, 18.752, 18.329],
        "Stage 3": [0, 35.547, 12.818, 18.801, 18.222],
        page.tables["Jordan's stages at Trenk"][0][0][-1]: [0, 35.535, 12.815, 18.818, 18.215],
    }
    for stage, figures in expected.items():
        assert seconds(page.column("Jordan's stages at Trenk", stage))[:5] == figures
    assert "m = ±1.10 arcsec" in page.text
    assert page.sections == ["verdict", "stations", "tests", "basis", "observations"]


def test_kneissls_tables(projects):
    page = report(projects / "piz-michel")
    first = page.tables["Sectors at Piz Michel (Kneißl's Table 1)"][0]
    assert first[3][1:] == [
        *("1 - 3", "sum over 2", "103° 01′ 46.05″"),
        *("5.7", "0.17", "-0.10", "103° 01′ 45.95″"),
    ]
    second = "Horizon closure at Piz Michel (Kneißl's Table 2)"
    assert page.column(second, "Sector") == ["1 - 3", "3 - 5", "5 - 10", "10 - 1", "Sum"]
    printed = [45.88, 14.47, 12.83, 46.52, 59.70]
    assert seconds(page.column(second, "Provisional")) == pytest.approx(printed, abs=0.011)
    assert seconds(page.column(second, "Adjusted")) == [45.95, 14.55, 12.91, 46.59, 0]
    assert "±1.048 arcsec" in page.text
    assert "need the single sets" in page.text


def test_single_sets_give_all_mean_errors(tmp_path):
    sets = {"AB": (100.0010, 99.9990), "BC": (150.0013, 149.9993), "CA": (150.0010, 149.9990)}
    rows = [
        {"from": "S", "back": a, "to": b, "value": v} for (a, b), two in sets.items() for v in two
    ]
    block = {"kind": "angle", "sigma": "1 mgon", "rows": rows}
    document = {"geopipe": 1, "units": {"angle": "gon"}, "observations": [block]}
    page = report(write_project(tmp_path, document | {"station": {"method": "sector"}}))
    m1, m2 = np.sqrt((6 + 6 * 0.1**2) / (6 - 2)), np.sqrt(6 * 0.1**2)
    expected = [m2, m1, m1 * np.sqrt(3 / 6), m1 * np.sqrt(2 / 6), np.sqrt(m1**2 - m2**2)]
    shown = [float(error) for error in re.findall(r"±([\d.]+) mgon", page.text)]
    assert shown == pytest.approx([*expected, expected[-1] / np.sqrt(2)], abs=0.001)


def test_collimation_and_index_errors(tmp_path):
    def block(kind, readings):
        rows = [
            {"from": "S", "to": target, "face": face, "value": value}
            for target, pair in readings.items()
            for face, value in enumerate(pair, 1)
        ]
        return {"kind": kind, "sigma": "1 mgon", "rows": rows}

    directions = block("direction", {"A": (0.002, 199.998), "B": (80.002, 279.998)})
    zeniths = block("zenith", {"A": (98.997, 300.997), "B": (101.997, 297.997)})
    document = {"geopipe": 1, "units": {"angle": "gon"}, "observations": [directions, zeniths]}
    page = report(write_project(tmp_path, document))
    assert page.column("Collimation and index errors", "Collimation error") == ["+2.00"]
    assert page.column("Collimation and index errors", "Index error") == ["-3.00"]


def test_malys_comparison(projects):
    page = report(projects / "bauernfeind")
    table = "Local against constant refraction"
    assert page.numbers(table, "Local k")[[0, 3, 4]].tolist() == [75.30, 109, 109]
    constant = page.numbers(table, "Constant k = 0.13")
    assert constant[[0, 3, 4]].tolist() == [1619.84, 13, 205]
    assert constant[5:].tolist() == [22, 26, 17, 17, 118, 18]
    assert page.column("Heights both ways", "Local refraction")[1:] == ["753.690", "1565.186"]
    assert page.column("Heights both ways", "Constant refraction")[1:] == ["754.021", "1566.372"]
    dots = [found["d"] for _, found in page.tags if found.get("class", "").startswith("dots c")]
    assert sum(outline.count("M") for outline in dots[:3]) == 109
    assert page.map["schematic"]
    assert len(page.map["sights"]) == 2 * 3


def test_trigonometric_against_levelled_heights(tmp_path):
    sight = {"from": "A", "to": "B", "value": 100, "distance": 10, "instrument_height": 1.503}
    document = {
        "geopipe": 1,
        "units": {"angle": "gon"},
        "points": [{"id": "A", "height": 10, "fixed": "height"}],
        "observations": [
            {"kind": "zenith", "sigma": "10 mgon", "rows": [sight]},
            {
                "kind": "height_difference",
                "sigma": "1 mm",
                "rows": [{"from": "A", "to": "B", "value": 1.5}],
            },
        ],
    }
    page = report(write_project(tmp_path, document))
    row = page.tables["Trigonometric against levelled heights"][0][1]
    assert (row[0], *map(float, row[1:])) == ("B", 11.5, 11.503, 3.0)


def test_the_two_groups_of_a_quadrilateral(projects):
    page = report(projects / "quadrilateral")
    assert page.column("Tree of groups", "Group") == ["2", "└ 1"]
    assert page.column("Tree of groups", "Conditions") == ["1", "3"]
    shares = page.numbers("Tree of groups", "Share of [pvv]")
    assert shares.sum() == pytest.approx(page.adjustment.total.vtpv, abs=0.001)
    table = "Primary and secondary corrections"
    primary, secondary = page.numbers(table, "Primary v′"), page.numbers(table, "Secondary v″")
    assert primary + secondary == pytest.approx(page.numbers(table, "Residual v"), abs=0.011)
    assert [(secondary**2).sum() / 4, (primary**2).sum() / 4] == pytest.approx(shares, abs=0.01)
    misclosures, left = (
        page.numbers("Misclosures", title) for title in ("Misclosure w", "Transformed")
    )
    assert (misclosures == left).tolist() == [True, True, True, False]
    factor = np.sqrt(2 * stats.f.ppf(0.95, 2, 4)) * min(page.adjustment.total.sigma0, 1)
    assert f"multiply a and b by {max(factor, 2.45):.2f}" in page.text


def test_a_chain_design_is_plotted_and_tests_nothing(tmp_path):
    for name, text in starter("chain", sides=6).items():
        (tmp_path / name).write_text(text, encoding="utf-8")
    page = report(tmp_path, design=True)
    captions = [found["aria-label"] for tag, found in page.tags if tag == "svg" and "role" in found]
    assert [caption.split()[0] for caption in captions[1:4]] == ["Length", "Direction", "Lateral"]
    lines = [found["d"] for _, found in page.tags if found.get("class") == "line c0"]
    for line in lines:
        across, down = np.array([place.split() for place in line[1:].split("L")], float).T
        assert (np.diff(across) >= 0).all()
        assert down[0] > down[-1]  # errors grow along the chain
    assert len(lines) == 3
    assert "Residual" not in page.tables["Planned observations"][0][0]
    assert "passed" not in page.text


def test_tolerances_and_relative_ellipses(tmp_path):
    functions = [
        {"name": name, "kind": "distance", "points": ["C", "F"], "tolerance": tolerance}
        for name, tolerance in (("loose", "20 mm"), ("tight", "0.5 mm"))
    ]
    page = report(write_survey(tmp_path, functions=functions, relative_ellipses=[["C", "F"]]))
    assert page.column("Values and precision", "Result") == ["met", "missed"]
    assert "1 of 2 tolerances met" in page.text
    assert "'tight' misses its tolerance of 0.50 mm" in findings(page.adjustment)[0].text
    along = page.column("Relative ellipses", "σ along")[0]
    assert page.column("Values and precision", "σ")[0] == f"{along} mm"
    assert page.map["relative"][0][:2] == [2, 5]


@pytest.mark.slow
def test_reductions_are_shown_for_each_observation(tmp_path):
    page = report(write_survey(tmp_path, origin=(500_000, 5_600_000), crs="EPSG:25833"))
    distances = np.array(page.column("Reductions", "Kind")) == "distance"
    scale = 1e-3 * page.numbers("Reductions", "Scale") / page.numbers("Reductions", "Observed")
    assert distances.sum() == 15
    assert scale[distances] == pytest.approx(-0.0004, abs=1e-6)  # on the central meridian
    assert "EPSG:25833" in page.text
    for heading in ("Scale<small>mm<", "Arc to chord<small>mgon<", "Observed<small>gon, m<"):
        assert heading in page.html


def test_one_group_transforms_nothing(tmp_path):
    work = Fieldwork(scattered(3, 1)).give("A", ["height"], fixed="height")
    work.measure("height_difference", ["AB", "BC", "CA"])
    heading = report(work.write(tmp_path)).tables["Misclosures"][0][0]
    assert "Misclosure w" in heading
    assert not {"Group", "Transformed"} & set(heading)


def test_side_shots_are_counted_as_unchecked_and_get_no_correction(tmp_path):
    shot = {"from": "A", "to": "G"}
    more = [
        {"kind": "azimuth", "sigma": "1 mgon", "rows": [shot | {"value": 199.99}]},
        {"kind": "distance", "name": "tape", "sigma": "9 mm", "rows": [shot | {"value": 50}]},
    ]
    network = {"method": "conditions", "group_size": 10}
    page = report(write_survey(tmp_path, more=more, network=network))
    assert "2 observations with little or no check" in page.text
    assert "G" not in page.column("Primary and secondary corrections", "To")
    assert page.column("Coordinates", "Bearing of a")[-1] == "0.0"  # not 200.0


def test_a_network_in_three_dimensions_has_one_stage_for_all(tmp_path):
    page = report(write_survey(tmp_path, network={"dimension": 3}))
    assert "heights" not in page.sections
    assert "positions and heights in one piece" in page.text
    assert (page.numbers("Coordinates", "σ height")[2:] > 0).all()


def test_own_conditions_are_shown_and_tested(tmp_path):
    values = {"a": 60.02, "b": 70.01, "c": 70.03}
    quantities = [{"name": name, "value": value, "sigma": 0.01} for name, value in values.items()]
    conditions = [{"name": "triangle", "terms": dict.fromkeys(values, 1), "equals": 200}]
    page = report(write_survey(tmp_path, quantities=quantities, conditions=conditions))
    assert page.numbers("Quantities", "Residual v").tolist() == [-0.02] * 3
    assert page.numbers("Conditions", "Correlate").tolist() == [-200]
    assert page.tables["Global test"][0][4][:3] == ["Own conditions", "1", "12.000"]
    assert "σ₀ is too high in the own conditions" in page.text


def test_a_function_of_an_undetermined_point_misses_its_tolerance_in_words(tmp_path):
    lone = {"kind": "distance", "sigma": "2 mm", "rows": [{"from": "A", "to": "K7", "value": 50}]}
    span = {"name": "span", "kind": "distance", "points": ["B", "K7"], "tolerance": "5 mm"}
    page = report(write_survey(tmp_path, more=[lone], functions=[span]))
    assert findings(page.adjustment)[0].text.endswith("the observations do not determine it.")
