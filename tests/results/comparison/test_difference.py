import csv
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import geopipe
from geopipe.errors import GeopipeError
from geopipe.results.comparison.difference import diff
from geopipe.results.comparison.difference_text import difference_text
from geopipe.results.comparison.matching import match
from tests.results import made_up
from tests.results.small_survey import DIRECTIONS, DISTANCES, PROJECT, reversed_rows, run, write


@pytest.fixture(scope="module")
def base(tmp_path_factory):
    return run(tmp_path_factory.mktemp("base"))


def changes(found):
    return found.observations.select("change", "source").rows()


def test_shuffled_rows_are_no_difference(base, tmp_path):
    other = run(tmp_path, directions=reversed_rows(DIRECTIONS), distances=reversed_rows(DISTANCES))
    found = diff(base, other)
    assert found.same
    assert found.inputs == ("directions.csv: changed", "distances.csv: changed")
    assert "No difference" in difference_text(found)


def test_observations_are_matched_by_content(base, tmp_path):
    distances = (
        DISTANCES.replace("A,C,499.999", "A,C,500.003")
        .replace("exclude\n", "exclude\nA,B,400.001,\n")
        .replace("B,C,300.001,", "B,C,300.001,=wind")
        .replace("B,=D,500.002,\n", "")
    )
    text = difference_text(diff(base, run(tmp_path, distances=distances)))
    assert (
        "Observations: 1 added, 1 removed, 1 excluded, 1 changed\n"
        "  added     distance A - B (distances.csv:2): 400.001 m\n"
        "  removed   distance B - =D (distances.csv:7): 500.002 m\n"
        "  excluded  distance B - C (distances.csv:7): =wind\n"
        "  changed   distance A - C (distances.csv:4): 499.999 -> 500.003 m (+4.00 mm)\n"
    ) in text
    assert "Functions and quantities\n  far side: " in text
    assert ("included", "distances.csv:6") in changes(diff(str(tmp_path), base))


def test_a_changed_observation_that_is_set_aside(base, tmp_path):
    project = PROJECT + "statistics: {blunders: snooping}\n"
    other = run(tmp_path, project=project, distances=DISTANCES.replace("499.999", "499.899"))
    name = "distance A - C (distances.csv:3)"
    assert f"(-100.00 mm)\n\nTests\n  {name} is now set aside" in difference_text(diff(base, other))
    assert f"{name} is no longer set aside" in difference_text(diff(other, base))


def test_a_new_sigma_does_not_hide_a_new_value(base, tmp_path):
    project = PROJECT.replace("2 mm", "3 mm") + "statistics: {confidence: 0.99}\n"
    found = diff(
        base, run(tmp_path, project=project, distances=DISTANCES.replace("399.999", "400"))
    )
    assert found.settings == ("statistics.confidence: 0.95 -> 0.99",)
    assert "400 m (+1.00 mm), sigma 2 -> 3 mm\n  and 6 more" in difference_text(found, limit=1)
    assert " more;" not in difference_text(found, limit=None)


def test_shifts_are_those_between_the_tables(base, tmp_path):
    other = run(tmp_path, project=PROJECT.replace("1400.000", "1400.010"))
    found = diff(base, other)

    def point(folder):
        with Path(folder, "results", "points.csv").open() as file:
            row = next(row for row in csv.DictReader(file) if row["id"] == "C")
        names = ("east", "north", "sigma_east", "sigma_north", "covariance_east_north")
        return np.array([float(row[name]) for name in names])

    shift = 1000 * (point(other) - point(base))[:2]
    east, north, covariance = point(other)[2:]
    along = shift / np.linalg.norm(shift)
    sigma = np.sqrt(along @ [[east**2, covariance], [covariance, north**2]] @ along)
    assert found.shifts.filter(id="C")["ratio"].item() == pytest.approx(shift @ along / sigma)
    assert difference_text(found).split("shift/sigma\n")[1].split()[:6] == [
        "B",
        "+10.00",
        "0.00",
        "10.00",
        "0.00",
        "fixed",
    ]


def test_other_units_axes_and_sense_are_only_settings(base, tmp_path):
    def converted(table, column, convert):
        header, *rows = (line.split(",") for line in table.splitlines())
        for row in rows:
            row[column] = repr(convert(float(row[column])))
        return "".join(",".join(row) + "\n" for row in (header, *rows))

    project = PROJECT.replace("{angle: gon}", "{angle: deg, length: ft, length_sigma: cm}")
    for metres in (1000, 1400):
        project = project.replace(f"east: {metres}.000", f"y: {-metres / 0.3048}")
    project = project.replace("north: 1000.000", f"x: {1000 / 0.3048}")
    other = run(
        tmp_path,
        project=project + "axes: nw\nangles: counterclockwise\n",
        directions=converted(DIRECTIONS, 3, lambda gon: -0.9 * gon % 360),
        distances=converted(DISTANCES, 2, lambda metres: metres / 0.3048),
    )
    found = diff(base, other)
    assert "units.length: m -> ft" in found.settings
    assert (changes(found), len(found.figures)) == ([], 0)
    assert "No point moved" in difference_text(found)
    assert not found.shifts["rescaled"].any()


def test_points_that_come_go_and_are_set_free(base, tmp_path):
    project = PROJECT.replace("1400.000, north: 1000.000, fixed: position", "1400, north: 1000")
    texts = {"project": project, "directions": DIRECTIONS, "distances": DISTANCES}
    other = run(tmp_path, **{name: text.replace("=D", "E") for name, text in texts.items()})
    expected = ("E: added", "=D: removed", "B: fixed position -> none")
    assert diff(base, other).point_changes == expected


def test_stale_and_edited_results_are_pointed_out(base, tmp_path):
    shutil.copytree(base, tmp_path, dirs_exist_ok=True)
    write(tmp_path, distances=DISTANCES + "A,B,400,\n")
    with (tmp_path / "results" / "points.csv").open("a") as file:
        file.write("X\n")
    edited, stale = diff(base, str(tmp_path)).warnings
    assert edited.startswith("points.csv of")
    assert stale.startswith("distances.csv has changed since")


@pytest.mark.parametrize("name", ["points.csv", "observations.csv", "summary.json"])
@pytest.mark.parametrize("content", [b"", b"id\nA\n", b"\xff\xfe\0"])
def test_ruined_results_get_a_message(tmp_path, name, content):
    made_up.write(tmp_path)
    (tmp_path / name).write_bytes(content)
    with pytest.raises(GeopipeError):
        diff(str(tmp_path), str(tmp_path))


readings = st.lists(st.tuples(st.sampled_from("AB"), st.integers(0, 3)), max_size=8)


@given(readings, readings)
def test_as_many_rows_as_possible_are_matched_unchanged(before, after):
    def table(rows):
        frame = pl.DataFrame(rows, {"to": pl.String, "value": pl.Float64}, orient="row")
        same = dict.fromkeys(("kind", "from", "back", "component", "face", "set", "sigma"), 1)
        return frame.with_columns(**same, excluded=False, angular=False)

    pairs = [(old, new) for new, old in enumerate(match(table(before), table(after))) if old >= 0]
    assert len({old for old, _ in pairs}) == len(pairs)
    assert all(before[old][0] == after[new][0] for old, new in pairs)
    common = sum(min(before.count(row), after.count(row)) for row in set(before))
    assert sum(before[old] == after[new] for old, new in pairs) == common
    sights = [[target for target, _ in rows] for rows in (before, after)]
    assert len(pairs) == sum(min(side.count(target) for side in sights) for target in "AB")


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """Two commits of a project in a subfolder, which differ in one distance."""
    if not shutil.which("git"):
        pytest.skip("git is not installed")
    root = tmp_path_factory.mktemp("repository")

    def git(*arguments):
        identity = ["-c", "user.name=Test", "-c", "user.email=test@example.com"]
        subprocess.run(["git", *identity, *arguments], cwd=root, check=True, capture_output=True)

    git("init")
    git("commit", "--allow-empty", "-m", "Begin")
    for distances in (DISTANCES, DISTANCES.replace("399.999", "400.002")):
        run(root / "Süd [1]", distances=distances)
        git("add", ".")
        git("commit", "-m", "Adjust")
    return root


@pytest.mark.slow
@pytest.mark.parametrize(
    ("where", "a", "b", "project"),
    [
        ("Süd [1]", "HEAD~1", "HEAD", None),
        ("Süd [1]", "HEAD~1", ".", None),
        ("Süd [1]", "HEAD~1:./results", "HEAD:Süd [1]", None),
        ("Süd [1]/results", "HEAD~1", "HEAD:../project.yaml", None),
        ("", "HEAD~1", "Süd [1]/results", None),
        ("", "HEAD~1:Süd [1]/project.yaml", "Süd [1]/project.yaml", None),
        ("..", "HEAD~1", "HEAD", "Süd [1]/project.yaml"),
    ],
)
def test_git_revisions(repository, monkeypatch, where, a, b, project):
    monkeypatch.chdir(repository / where)
    found = diff(a, b, project and repository / project)
    assert (changes(found), found.warnings) == ([("changed", "distances.csv:8")], ())


@pytest.mark.parametrize(
    ("side", "message"),
    [
        ("--output=written", "no git revision"),
        ("results/points.csv", "a single file"),
        ("nothing", "no git revision"),
        ("HEAD~1..HEAD", "no git revision"),
        ("", "no git revision"),
        ("HEAD~2", "no committed results .* commit the result folder"),
        (
            "HEAD:elsewhere",
            r"no committed results for elsewhere\. It has some in Süd \[1\]/results\.",
        ),
    ],
)
def test_sides_that_name_no_results(repository, monkeypatch, side, message):
    monkeypatch.chdir(repository / "Süd [1]")
    with pytest.raises(GeopipeError, match=message):
        diff(side, "HEAD")
    assert not list(repository.rglob("written*"))


def test_a_repository_of_another_owner(repository, monkeypatch):
    monkeypatch.chdir(repository / "Süd [1]")
    monkeypatch.setenv("GIT_TEST_ASSUME_DIFFERENT_OWNER", "1")
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    with pytest.raises(GeopipeError, match=r"another user owns it.*git config .*safe\.directory"):
        diff("HEAD~1", "HEAD")


def test_an_unchanged_run_in_a_clone_with_autocrlf_modifies_nothing(repository, tmp_path):
    git = ["git", "-C", tmp_path]
    subprocess.run([*git, "clone", "-qc", "core.autocrlf=true", repository, "."], check=True)
    project = tmp_path / "Süd [1]"
    assert b"\r\n" in (project / "distances.csv").read_bytes()
    geopipe.run(project).write()
    assert subprocess.check_output([*git, "status", "--porcelain"]) == b""
