"""Jordan 1895, § 69: station Trenk."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import geopipe
from geopipe.adjustment.attempts import adjust
from geopipe.project.loading.load import load_project
from geopipe.project.units import ANGLES

ARCSEC = ANGLES["arcsec"]
# The seconds of Fuchsberg, Wargelitten and Galtgarben, and [vv].
RECOMPUTED = [
    [35.783, 12.914, 18.600, 30.217],
    [35.583, 12.828, 18.752, 18.329],
    [35.547, 12.818, 18.801, 18.222],
]
RIGOROUS = [35.535, 12.815, 18.818, 18.215]


@pytest.fixture(scope="module")
def stages(projects):
    (found,) = adjust(load_project(projects / "trenk" / "iterative.yaml")).stations.jordan
    return np.column_stack([found.means[:, 1:] / ARCSEC % 60, found.vv / ARCSEC**2])


def test_the_stages(stages):
    assert_allclose(stages[:3], RECOMPUTED, atol=0.0005, rtol=0)
    assert_allclose(stages[-1], RIGOROUS, atol=0.0005, rtol=0)


def test_the_first_two_stages_round_to_the_printed_means(stages):
    assert_allclose(stages[:2, :3].round(1), [[35.8, 12.9, 18.6], [35.6, 12.8, 18.8]])


def test_the_report_shows_each_stage(projects, tmp_path):
    geopipe.run(projects / "trenk" / "iterative.yaml").write(tmp_path)
    report = (tmp_path / "report.html").read_text(encoding="utf-8")
    for figure in np.ravel([*RECOMPUTED, RIGOROUS]):
        assert f"{figure:.3f}" in report
