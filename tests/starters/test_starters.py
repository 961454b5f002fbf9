import csv
import math
import subprocess
import sys

import pytest

import geopipe
from geopipe.starters import TEMPLATES, starter

CHAINS = [name for name in TEMPLATES if name.startswith("chain")]


def written(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def read_points(text):
    rows = csv.DictReader(text.splitlines())
    return {row["id"]: complex(float(row["east"]), float(row["north"])) for row in rows}


def read_sides(text):
    return {frozenset(line.split(",")) for line in text.splitlines()[1:]}


def test_the_survey_runs_cleanly_through_all_stages(tmp_path):
    results = geopipe.run(written(tmp_path, starter()))
    summary = results.summary
    assert not summary["warnings"]
    for stage in ("station", "network", "height"):
        assert 0.7 < summary["stages"][stage]["sigma0"] < 1.3
    assert not any(row["flag"] for row in results.table("observations"))
    assert results.table("functions")[0]["met"]


def test_the_default_chain_is_the_example_project(projects):
    files = starter("chain")
    for name, read in (("points.csv", read_points), ("sides.csv", read_sides)):
        assert read(files[name]) == read((projects / "chain" / name).read_text(encoding="utf-8"))


@pytest.mark.parametrize("angle", [20, 45, 75])
@pytest.mark.parametrize("template", CHAINS)
def test_a_chain_has_the_length_and_the_angle_asked_for(template, angle):
    files = starter(template, 4, 250, angle)
    points = read_points(files["points.csv"])
    longest = max(abs(points[a] - points[b]) for a, b in read_sides(files["sides.csv"]))
    assert longest == pytest.approx(250, abs=0.001)
    ahead = points[{"chain-centred": "C0", "chain-diagonals": "N1"}.get(template, "N0")]
    assert math.degrees(math.atan2(ahead.imag, ahead.real)) == pytest.approx(angle, abs=0.001)


@pytest.mark.parametrize(
    ("template", "redundancy"),
    [("chain", 4), ("chain-braced", 9), ("chain-centred", 5), ("chain-diagonals", 5)],
)
def test_the_errors_grow_along_a_chain(template, redundancy, tmp_path):
    results = geopipe.design(written(tmp_path, starter(template, 5, angle=35)))
    assert results.summary["total"]["redundancy"] == redundancy
    sigma = {row["name"]: row["sigma"] for row in results.table("functions")}
    for name in ("length", "direction transfer", "lateral error"):
        series = [*(sigma[f"{name} at M{n}"] for n in (2, 3, 4)), sigma[name]]
        assert series == sorted(set(series))


def test_a_long_chain_names_few_functions():
    assert starter("chain", 1000)["project.yaml"].count("{name:") == 150


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("ring",), "no template 'ring'.*central"),
        (("survey", 3), "takes no sides"),
        (("chain", 0), "2 to 1000 sides, not 0"),
        (("chain", 10**9), "2 to 1000 sides"),
        (("central", 2), "3 to 1000 sides"),
        (("central", 5, None, 30), "takes no angle"),
        (("chain", 5, math.nan), "longest side .* not nan"),
        (("chain", 5, -1), "longest side"),
        (("chain", 5, 100, 90), "1 to 89 degrees, not 90"),
    ],
)
def test_bad_arguments(arguments, words):
    with pytest.raises(geopipe.GeopipeError, match=words):
        starter(*arguments)


def test_importing_is_light():
    code = "import sys, geopipe.starters; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
