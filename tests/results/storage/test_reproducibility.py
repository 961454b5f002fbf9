"""Reproducibility and safety of the real command, in processes of its own."""

import os
import signal
import subprocess
import sys

import pytest

import geopipe
from geopipe.results.storage.transaction import WORK
from tests.results import small_survey
from tests.results.made_up import files
from tests.results.small_survey import DIRECTIONS, DISTANCES, PROJECT, reversed_rows

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs signals and resource limits")
CHANGED = DISTANCES.replace("399.999", "400.004")


def start(folder, *arguments, first="pass", **environment):
    """`first` is a statement that runs before the command."""
    script = f"import os, sys\n{first}\nfrom geopipe.cli import main\nsys.exit(main())"
    return subprocess.Popen(
        [sys.executable, "-c", script, *map(str, arguments)],
        cwd=folder,
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        errors="replace",
    )


def finish(process):
    printed = process.communicate()[0]
    assert "Traceback" not in printed
    return process.returncode, printed


@pytest.fixture
def earlier(tmp_path):
    """The results that tmp_path holds, from before one distance was changed."""
    small_survey.run(tmp_path)
    small_survey.write(tmp_path, distances=CHANGED)
    return files(tmp_path / "results")


@pytest.mark.slow
def test_the_same_bytes_whatever_folder_locale_seed_workers_and_line_ends(tmp_path):
    project = PROJECT + "network: {group_size: 2}\n"
    texts = {"project": project, "directions": DIRECTIONS, "distances": DISTANCES}
    first = small_survey.write(tmp_path / "one", **texts)
    texts = {name: text.replace("\n", "\r\n") for name, text in texts.items()}
    second = small_survey.write(tmp_path / "Zwei ä", **texts)
    other = {"PYTHONHASHSEED": "2", "LC_ALL": "de_DE.UTF-8", "TZ": "Asia/Tokyo"}
    runs = [
        start(
            first,
            "run",
            ".",
            "--workers",
            1,
            PYTHONHASHSEED="1",
            LC_ALL="C",
            POLARS_MAX_THREADS="1",
        ),
        start(tmp_path, "run", second, "--workers", 3, POLARS_MAX_THREADS="3", **other),
    ]
    assert [finish(run)[0] for run in runs] == [0, 0]
    assert files(first / "results") == files(second / "results")


def test_shuffled_rows_change_no_coordinate_and_a_new_value_no_order(tmp_path, earlier):
    def rows(data):
        return [line.split(b",")[:5] for line in data.splitlines()]

    small_survey.run(tmp_path, distances=CHANGED)
    later = files(tmp_path / "results")
    assert later["points.csv"] != earlier["points.csv"]
    assert rows(later["observations.csv"]) == rows(earlier["observations.csv"])
    small_survey.run(
        tmp_path, directions=reversed_rows(DIRECTIONS), distances=reversed_rows(CHANGED)
    )
    assert files(tmp_path / "results")["points.csv"] == later["points.csv"]


@pytest.mark.slow
@posix
def test_a_run_killed_while_it_writes(tmp_path, earlier):
    hook = "lambda event, a: event == 'open' and a[1] == 'x' and 'observ' in str(a[0]) and os.kill(os.getpid(), 9)"  # noqa: E501
    killed = start(tmp_path, "run", ".", first=f"sys.addaudithook({hook})")
    assert finish(killed)[0] == -signal.SIGKILL
    assert (tmp_path / "results" / WORK / "new" / "points.csv").exists()
    assert files(tmp_path / "results") == earlier
    status, printed = finish(start(tmp_path, "verify", "."))
    assert (status, "distances.csv: changed" in printed, "edited" in printed) == (1, True, False)
    assert not list(tmp_path.rglob(".geopipe*"))


@pytest.mark.slow
@posix
def test_a_run_that_finds_no_room(tmp_path, earlier):
    limit = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (8000, 8000))"
    status, printed = finish(start(tmp_path, "run", ".", first=limit, PYTHONDONTWRITEBYTECODE="1"))
    assert (status, "Earlier results are untouched" in printed) == (2, True)
    assert files(tmp_path / "results") == earlier
    assert not list(tmp_path.rglob(".geopipe*"))


@pytest.mark.slow
def test_two_runs_at_once_leave_the_results_of_one(tmp_path):
    projects = [
        small_survey.write(tmp_path / "a"),
        small_survey.write(tmp_path / "b", distances=CHANGED),
    ]
    runs = [start(tmp_path, "run", project, "--out", "out") for project in projects]
    for project in projects:
        geopipe.run(project).write()
    assert [finish(run)[0] for run in runs] == [0, 0]
    assert files(tmp_path / "out") in [files(project / "results") for project in projects]
