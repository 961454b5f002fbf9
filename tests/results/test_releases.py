"""Results that a release wrote must verify in every later one.

Each folder in releases/ holds the starter survey and its results, without the report. Add a folder
with each release that changes the files, and never rewrite one that is published.
"""

import shutil
from pathlib import Path

import pytest

from geopipe.cli import main
from geopipe.results.comparison.difference import diff

RELEASES = sorted(Path(__file__).with_name("releases").iterdir())


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_the_results_of_a_release_verify_compare_and_give_way(release, tmp_path, capsys):
    kept, project = (str(shutil.copytree(release, tmp_path / name)) for name in ("kept", "again"))
    assert main(["verify", project]) == 0, capsys.readouterr().out
    assert main(["run", project]) == 0
    assert not list(Path(project).rglob("*.edited.*"))
    found = diff(kept, project)
    assert (found.warnings, found.inputs, len(found.observations)) == ((), (), 0)
    assert not found.shifts["moved"].any()
