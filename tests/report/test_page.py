"""The page as a whole: its verdict, its safety and its size."""

import os
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geopipe.adjustment.attempts import adjust
from geopipe.importers import readers
from geopipe.project.loading.load import load_project
from geopipe.report import findings, network_map
from geopipe.report.sections import coordinates, observations
from tests.report.pages import (
    BLUNDER_LINE,
    IDS,
    Page,
    report,
    write_project,
    write_survey,
    write_table,
)
from tests.results import made_up

BLUNDER = f"distances.csv:{BLUNDER_LINE}"


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return report(write_survey(tmp_path_factory.mktemp("clean")))


def test_a_clean_survey_passes_in_a_small_file(clean):
    assert "All tests passed" in clean.text
    stages = ["closures", "stations", "network", "heights"]
    assert clean.sections == ["verdict", "map", "points", *stages, "tests", "basis", "observations"]
    assert {finding.level for finding in findings(clean.adjustment)} == {"neutral"}
    assert len(clean.html.encode()) < 100_000


def test_the_work_can_be_checked(clean):
    for words in ("Fixed on A, B", "a posteriori", "95 %", "Lengths in m and angles in gon"):
        assert words in clean.text
    assert dict(clean.tables["Input files"][0][1:]) == dict(clean.adjustment.project.hashes)
    assert "normal curve" in clean.text


def test_the_tables_hold_the_figures_of_the_result_files(clean):
    points, rows = (clean.results.frames[stem] for stem in ("points", "observations"))
    assert clean.numbers("Coordinates", "North") == pytest.approx(
        points["north"].to_numpy(), abs=5e-5
    )
    assert clean.numbers("Coordinates", "a")[2:] == pytest.approx(
        points["ellipse_major"].to_numpy()[2:], abs=0.05
    )
    table = "Residuals and reliability"
    assert clean.column(table, "File and line") == rows["source"].to_list()
    assert clean.numbers(table, "Residual") == pytest.approx(rows["residual"].to_numpy(), abs=0.05)
    assert clean.numbers(table, "r").sum() == pytest.approx(
        clean.adjustment.total.redundancy, abs=0.3
    )


def test_a_blunder_comes_first_with_its_line_and_size(tmp_path):
    page = report(write_survey(tmp_path, blunder=0.05))
    first = findings(page.adjustment)[0]
    assert (first.level, first.source, first.point) == ("failure", BLUNDER, "B")
    assert float(first.text.split(" ± ")[0].split()[-1]) == pytest.approx(50, abs=6)
    assert all(str(each).replace("±", "").isascii() for each in findings(page.adjustment))
    assert "Not all tests passed" in page.text
    assert "Block 'distance' stands out" in page.text
    assert page.column("Flagged observations", "File and line")[0] == BLUNDER
    assert page.column("Misclosures", "Flag", which=1)[0] == "too large"
    assert page.map["flagged"] == [1, 2]


def test_what_snooping_set_aside_is_listed(tmp_path):
    page = report(write_survey(tmp_path, blunder=0.05, statistics={"blunders": "snooping"}))
    assert page.column("Set aside", "File and line") == [BLUNDER]
    assert "1 observation had to be set aside" in page.text
    assert (page.map["flagged"], page.map["aside"]) == ([], [1, 2])


def test_a_point_left_out_is_named_with_the_reason(tmp_path):
    lone = {"kind": "distance", "sigma": "2 mm", "rows": [{"from": "A", "to": "K7", "value": 50}]}
    page = report(write_survey(tmp_path, more=[lone]))
    assert page.tables["Not fully determined"][0][1] == [
        "K7",
        *page.adjustment.points.notes.values(),
    ]
    assert findings(page.adjustment)[0].point == "K7"
    assert findings(page.adjustment)[0].text in page.adjustment.warnings
    assert "All tests passed" not in page.text
    assert "K7" not in page.column("Coordinates", "Point")


def test_without_redundancy_nothing_is_said_to_pass(tmp_path):
    rows = [{"from": "A", "to": "B", "value": 1.5}]
    document = {
        "geopipe": 1,
        "points": [{"id": "A", "height": 10, "fixed": "height"}],
        "observations": [{"kind": "height_difference", "sigma": "1 mm", "rows": rows}],
    }
    page = report(write_project(tmp_path, document))
    assert "Nothing could be tested" in page.text
    assert "passed" not in page.text
    assert "nan" not in page.text.lower().split()


PIECES = [
    "<script>",
    "</script>",
    "<!--",
    "-->",
    '"',
    "'",
    "&amp;",
    "{{ 7*7 }}",
    "\\",
    "],[",
    "ß",
    "\u2028",
]
markup = st.lists(st.sampled_from(PIECES), min_size=1, max_size=4).map("".join)


@pytest.mark.slow
@settings(max_examples=15)
@given(markup)
def test_users_text_stays_text(text):
    def page(word):
        ids = tuple(f"{letter}{word}." for letter in "ABCD")
        texts = {"name": word, "description": word, "exclusions": (word,), "crs": word}
        files = {"files": (f"{word}.yaml", f"{word}.csv"), "hashes": {word: "0"}}
        return Page(made_up.adjustment(ids=ids, warnings=(word,), **texts, **files))

    hostile, plain = page(text), page("x")
    assert [tag for tag, _ in hostile.tags] == [tag for tag, _ in plain.tags]
    assert [list(found) for _, found in hostile.tags] == [list(found) for _, found in plain.tags]
    assert hostile.column("Coordinates", "Point")[0] == f"A{text}."
    assert hostile.map["points"][0][0] == f"A{text}."
    assert "<" not in hostile.scripts[0]


def test_nothing_is_loaded_from_elsewhere(clean):
    links = {found.get("href") or found.get("src") for _, found in clean.tags} - {None}
    assert links == {"data:,", *(f"#{section}" for section in clean.sections)}
    policy = next(found["content"] for _, found in clean.tags if "http-equiv" in found)
    assert policy.startswith("default-src 'none'")
    assert "unsafe" not in policy


@pytest.mark.slow
def test_the_same_input_gives_the_same_bytes(clean, projects, tmp_path):
    script = (
        "import sys, pathlib; from tests.report.pages import report;"
        "sys.stdout.buffer.write(report(pathlib.Path(sys.argv[1])).html.encode())"
    )
    command = [sys.executable, "-c", script, str(write_survey(tmp_path / "elsewhere"))]
    environment = os.environ | {"PYTHONHASHSEED": "7", "TZ": "Asia/Tokyo", "LC_ALL": "C"}
    done = subprocess.run(
        command, cwd=projects.parent, env=environment, capture_output=True, check=True
    )
    assert done.stdout == clean.html.encode()


def test_long_tables_keep_the_worst_rows_and_say_so(tmp_path, monkeypatch):
    monkeypatch.setattr(observations, "WHOLE_UP_TO", 10)
    monkeypatch.setattr(coordinates, "WHOLE_UP_TO", 2)
    page = report(write_survey(tmp_path, blunder=0.05))
    assert page.column("Residuals and reliability", "File and line")[0] == BLUNDER
    assert "Shown are 10 of 90" in page.text
    assert "observations.csv has all" in page.text
    assert page.column("Coordinates", "Point")[0] == IDS[-1]  # the one outside the others


@pytest.mark.slow
def test_a_large_network_gets_an_overview_that_keeps_the_blunder(tmp_path):
    side = 112
    assert side**2 > network_map.MOST_POINTS
    grid = np.arange(side**2).reshape(side, side)
    starts, ends = np.r_[grid[:-1].flat, grid[:, :-1].flat], np.r_[grid[1:].flat, grid[:, 1:].flat]
    values = np.random.default_rng(1).normal(0, 0.001, len(starts))
    values[5000] += 0.03
    write_table(
        tmp_path / "rows.csv", "from to value", zip(starts, ends, values.round(5), strict=True)
    )
    document = {
        "geopipe": 1,
        "points": [{"id": "0", "height": 10, "fixed": "height"}],
        "observations": [{"kind": "height_difference", "sigma": "1 mm", "file": "rows.csv"}],
        "height": {"method": "parameters"},
    }
    page = report(write_project(tmp_path, document))
    names = [point[0] for point in page.map["points"]]
    assert 3000 < len(names) <= network_map.MOST_POINTS
    assert "0" in names
    assert {str(starts[5000]), str(ends[5000])} <= {names[end] for end in page.map["flagged"]}
    assert "It is an overview" in page.text
    assert len(page.html.encode()) < 1_500_000


def test_a_sigma0_that_is_too_low_is_no_pass_and_no_failure(projects):
    page = report(projects / "bauernfeind")
    assert "The fit is better than the stated sigmas in the height stage" in page.text
    assert page.column("Global test", "Result") == ["better than stated"]
    assert "passed" not in page.text and "failed" not in page.text


def test_two_faces_count_as_one_observation(projects):
    project = load_project(projects / "footbridge", readers())
    statistics = project.settings.statistics.model_copy(update={"blunders": "flag"})
    settings = project.settings.model_copy(update={"statistics": statistics})
    adjustment = adjust(replace(project, settings=settings))
    page = Page(adjustment)
    faces = page.column("Flagged observations", "Face")
    assert faces.count("1") == faces.count("2") > 0
    assert re.search(rf"{len(faces) // 2} outliers? among 144 tested", page.text)  # of 216 rows
    assert "144 with faces merged" in page.text


def test_keys_in_a_warning_are_code_and_the_rest_is_text(clean):
    page = Page(replace(clean.adjustment, warnings=("Mark <b>`<i>` as `fixed`.",)))
    assert page.html.count("Mark &lt;b&gt;`&lt;i&gt;` as <code>fixed</code>.") == 2
