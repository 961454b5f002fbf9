import io
import json
import shutil
import subprocess
import sys
import time

import pytest

import geopipe
from geopipe.cli import main
from geopipe.cli.display import progress_shown
from geopipe.planning import resources
from geopipe.progress import announce
from tests.fieldwork import Fieldwork
from tests.synthetic import synthetic


@pytest.fixture
def quarry(projects, tmp_path):
    return shutil.copytree(projects / "quarry", tmp_path / "quarry", ignore=lambda *_: ["results"])


def command(*words):
    return main([str(word) for word in words])


def test_run_says_what_matters_and_where_the_files_are(quarry, capsys):
    assert command("run", quarry, "--strict") == 0
    printed = capsys.readouterr().out
    for words in "passed", "Weakest points", "directions.csv:13", str(quarry / "results"):
        assert words in printed
    assert (quarry / "results" / "report.html").is_file()


@pytest.mark.parametrize("name", ["check", "plan"])
def test_check_and_plan_write_nothing(quarry, name):
    before = sorted(quarry.iterdir())
    assert command(name, quarry) == 0
    assert sorted(quarry.iterdir()) == before


@pytest.mark.slow
def test_strict_turns_a_failed_test_or_a_warning_into_status_1(quarry):
    table = quarry / "levelling.csv"
    table.write_text(table.read_text() + "R5,F2,-30.7,400\n")
    assert command("run", quarry) == 0
    assert command("run", quarry, "--strict") == command("check", quarry, "--strict") == 1


def test_wrong_input_gives_status_2_and_all_faults(quarry, capsys):
    table = quarry / "levelling.csv"
    table.write_text(table.read_text() + "R5,F2,x,400\nR5,R5,1,400\n")
    assert command("run", quarry) == command("check", quarry) == 2
    assert {"levelling.csv:9:", "levelling.csv:10:"} <= set(capsys.readouterr().err.split())
    assert not (quarry / "results").exists()


@pytest.mark.parametrize("name", ["run", "design", "plan", "check", "verify", "import"])
def test_a_missing_file_is_a_message(tmp_path, capsys, name):
    assert command(name, tmp_path / "absent.gkf") == 2
    assert "absent.gkf" in capsys.readouterr().err


def test_init_writes_a_project_that_runs_and_never_overwrites(tmp_path):
    assert command("init", tmp_path) == command("run", tmp_path) == 0
    (tmp_path / "project.yaml").write_text("mine")
    assert command("init", tmp_path) == 2
    assert (tmp_path / "project.yaml").read_text() == "mine"


def test_the_plan_is_what_the_run_then_does(tmp_path, capsys):
    folder = synthetic("mixed", 60).write(
        tmp_path, network={"method": "conditions", "group_size": 40}
    )
    assert command("plan", folder, "--json") == 0
    plan = json.loads(capsys.readouterr().out)
    assert plan == geopipe.plan(folder).summary
    stage, results = plan["stages"]["network"], geopipe.run(folder)
    assert sum(stage["conditions"].values()) == results.summary["total"]["redundancy"]
    assert stage["tree"] == [
        {key: row[key] for key in ("id", "parent", "size")} for row in results.table("groups")
    ]
    assert stage["groups"]["largest"] <= 40


def test_a_run_that_cannot_fit_points_to_the_cluster(quarry, monkeypatch, capsys):
    monkeypatch.setattr(resources, "bytes_needed", lambda *_: 1e15)
    assert command("run", quarry) == 2
    assert "--scheduler" in capsys.readouterr().err


def test_an_id_cannot_steer_the_terminal(tmp_path, capsys):
    work = Fieldwork({"A": (0, 0, 0), "B\x1b[2J": (0, 0, 1)}).give("A", ["height"], fixed="height")
    work.measure("height_difference", [("A", "B\x1b[2J")])
    command("run", work.write(tmp_path))
    printed = "".join(capsys.readouterr())
    assert "[2J" in printed
    assert "\x1b" not in printed


def test_a_long_run_shows_its_phase():
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    terminal = Terminal()
    with progress_shown(terminal, patience=0):
        announce("factorisation")
        for _ in range(3000):
            if "factorisation" in terminal.getvalue():
                break
            time.sleep(0.01)
    assert "s] factorisation" in terminal.getvalue()
    assert terminal.getvalue().endswith(" \r")


def test_help_loads_no_numerical_library():
    code = "import sys, geopipe.cli; print({'numpy', 'pydantic', 'polars'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_an_azimuth_in_dms_is_also_shown_as_a_bearing(tmp_path, capsys):
    (tmp_path / "project.yaml").write_text(
        "geopipe: 1\nunits: {angle: dms}\npoints: [{id: A, east: 0, north: 0, fixed: position}]\n"
        "observations: [{kind: vector, sigma: 1, rows: [{from: A, to: B, east: -4, north: -3}]}]\n"
        "functions: [{kind: azimuth, points: [A, B]}]"
    )
    assert main(["run", str(tmp_path)]) == 0
    assert "S 53-07-48.368 W" in capsys.readouterr().out
