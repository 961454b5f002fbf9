"""The figures of the papers' examples, recomputed independently, against the files of a run."""

import csv
import json
from functools import reduce
from pathlib import Path

import pytest

from geopipe.cli import main

RUNS = {
    f"{path.stem}/{run['project']}": run
    for path in sorted((Path(__file__).parent / "expected").glob("*.json"))
    for run in json.loads(path.read_bytes())
}


def number(cell):
    """An angle written as `d m s` gives seconds."""
    return reduce(lambda total, part: 60 * total + float(part), str(cell).split(), 0.0)


def look_up(folder, check):
    if "summary" in check:
        summary = json.loads((folder / "summary.json").read_bytes())
        return reduce(dict.__getitem__, check["summary"].split("."), summary)
    text = (folder / f"{check['table']}.csv").read_text(encoding="utf-8-sig")
    (row,) = (r for r in csv.DictReader(text.splitlines()) if check["where"].items() <= r.items())
    assert row[check["column"]], check
    return row[check["column"]]


@pytest.mark.parametrize("name", RUNS)
def test_the_command_gives_the_expected_figures(name, projects, tmp_path):
    run, folder = RUNS[name], tmp_path / "results"
    assert main([run["command"], str(projects / name), "--out", str(folder)]) == 0
    for check in run["checks"]:
        found, expected = look_up(folder, check), check["value"]
        if str(expected).isalpha():
            assert found == expected
        else:
            assert number(found) == pytest.approx(number(expected), abs=check["tolerance"]), check
