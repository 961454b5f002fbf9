"""Results that a release wrote must verify in every later one.

Each folder in releases/ holds the starter survey and its results, without the report. Add a folder
with each release that changes the files, and never rewrite one that is published.
"""

import shutil
from pathlib import Path

import pytest

from geopipe.cli import main
from geopipe.results.comparison.difference import diff
from geopipe.results.storage.durable_files import hash_file

RELEASES = sorted(Path(__file__).with_name("releases").iterdir())


@pytest.mark.slow
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_the_results_of_a_release_verify_compare_and_give_way(release, tmp_path, capsys):
    kept, project = (str(shutil.copytree(release, tmp_path / name)) for name in ("kept", "again"))
    assert main(["verify", project]) == 0, capsys.readouterr().out
    assert main(["run", project]) == 0
    assert not list(Path(project).rglob("*.edited.*"))
    found = diff(kept, project)
    assert (found.warnings, found.inputs, len(found.observations)) == ((), (), 0)
    assert not found.shifts["moved"].any()


CORRECTED = Path(__file__).with_name("corrected")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "corrections"),
    [
        ("tolerance", ["Below a redundancy of 10", "Student's t"]),
        ("spur", ["Points that were left out"]),
        ("steep", ["reduced by the heights of its ends"]),
        ("shaft", ["needs three dimensions", "Below a redundancy of 10"]),
    ],
)
def test_verify_names_exactly_the_corrections_that_show(name, corrections, capsys):
    """The folders in corrected/ hold results of the first release that have been corrected."""
    assert main(["verify", str(CORRECTED / name)]) == 0
    named = capsys.readouterr().out.splitlines()[2:]
    assert len(named) == len(corrections)
    assert all(words in line for words, line in zip(corrections, named, strict=True))


@pytest.mark.slow
def test_a_correction_excuses_no_other_difference(tmp_path, capsys):
    project = Path(shutil.copytree(CORRECTED / "tolerance", tmp_path / "job"))
    points, lock = project / "results" / "points.csv", project / "results" / "geopipe.lock"
    before = hash_file(points)
    points.write_text(points.read_text().replace("101.001", "101.002"))
    lock.write_text(lock.read_text().replace(before, hash_file(points)))
    assert main(["verify", str(project)]) == 1
    said = capsys.readouterr().out
    assert "height of B is 101.002" in said and "sigma_height" not in said


def test_results_of_this_release_get_no_such_excuse(tmp_path):
    project = Path(shutil.copytree(CORRECTED / "tolerance", tmp_path / "job"))
    lock = project / "results" / "geopipe.lock"
    lock.write_text(lock.read_text().replace('"0.1.0"', '"0.2.0"'))
    assert main(["verify", str(project)]) == 1
