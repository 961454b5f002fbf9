"""Whole adjustments of gama-local files, against Gama's results and against simulated truth."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from geopipe.adjustment.attempts import adjust
from geopipe.errors import AdjustmentError
from geopipe.importers import load as load_gama
from tests.importers.files import (
    assert_same,
    disagreements,
    gama_text,
    imported,
    point_figures,
    save,
)

TRUTH = np.array([[0, 0, 0], [900, 50, 80], [500, 700, -60], [-100, 600, 150.0]])
COMPASS = {"e": (0, 1), "w": (0, -1), "n": (1, 1), "s": (1, -1)}
GON = 200 / math.pi
OTHER_METHOD = {"parameters": "conditions", "conditions": "parameters"}


def by_the_other_method(project, adjustment):
    """The project with each stage set to the method that `auto` did not take."""
    settings = project.settings
    chosen = {
        name: getattr(settings, name).model_copy(update={"method": OTHER_METHOD[stage.method]})
        for name, stage in adjustment.stages.items()
        if name in ("network", "height")
    }
    return replace(project, settings=settings.model_copy(update=chosen))


@pytest.mark.slow
def test_gamas_own_files_give_gamas_results_by_both_methods(gama_projects):
    found, by_both = {}, 0
    for path, project in gama_projects.items():
        reference = json.loads(path.with_suffix(".json").read_bytes())
        try:
            adjustments = [adjust(project)]
            if project.settings.network.dimension != 3:
                adjustments.append(adjust(by_the_other_method(project, adjustments[0])))
                by_both += 1
            found[path.name] = [list(disagreements(each, reference))[:3] for each in adjustments]
        except AdjustmentError as error:
            found[path.name] = [str(error)]
    assert not {name: faults for name, faults in found.items() if any(faults)}
    assert by_both >= 70


@pytest.mark.slow
def test_gamas_own_files_are_the_same_project_after_import(gama_projects, tmp_path):
    assert gama_projects
    for path, project in gama_projects.items():
        assert_same(project, imported(path, tmp_path / path.stem))


def in_axes(point, axes):
    return [point[COMPASS[letter][0]] * COMPASS[letter][1] for letter in axes]


def survey(axes, clockwise, stated, fixed=2, radius=math.inf, azimuths=True, parameters=""):
    """Exact sights between all points, from instruments that stand in their own plumb lines."""
    lines = []
    for name, point in enumerate(TRUTH):
        place = 'x="{}" y="{}" z="{}" fix'.format(*in_axes(point, axes), point[2])
        lines.append(f'<point id="{name}" {place if name < fixed else "adj"}="xyz"/>')
    for name, point in enumerate(TRUTH):
        up = np.array([*(point - TRUTH.mean(axis=0))[:2] / radius, 1])
        east = np.cross([0, 1, 0], up)
        lines.append(f'<obs from="{name}" from_dh="1.5">')
        for target in set(range(len(TRUTH))) - {name}:
            sight = TRUTH[target] - point + [0, 0, 0.25]
            bearing = math.atan2(sight @ east, sight @ np.cross(up, east)) * GON
            bearing *= 1 if clockwise else -1
            length = np.linalg.norm(sight)
            zenith = math.acos(sight @ up / length) * GON
            lines += [
                f'<direction to="{target}" val="{bearing + 70 * name}"/>',
                f'<azimuth to="{target}" val="{bearing}"/>' * azimuths,
                f'<s-distance to="{target}" val="{length}" to_dh="1.75"/>',
                f'<z-angle to="{target}" val="{400 - zenith if target % 2 else zenith}" '
                'to_dh="1.75"/>',
            ]
        lines.append("</obs>")
    names = "direction", "azimuth", "zenith-angle", "distance"
    return gama_text(
        "\n".join(lines),
        f'axes-xy="{axes}" angles="{stated}-handed"',
        " ".join(f'{name}-stdev="3"' for name in names),
        parameters,
    )


def assert_true_coordinates(adjustment, axes):
    found = point_figures(adjustment)["3"]
    expected = [*in_axes(TRUTH[3], axes), TRUTH[3, 2]]
    assert [found["x"], found["y"], found["height"]] == pytest.approx(expected, abs=1e-4)
    assert adjustment.total.sigma0 < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("axes", ["ne", "sw", "es", "wn", "en", "nw", "se", "ws"])
@pytest.mark.parametrize("sense", ["left", "right"])
def test_all_axes_with_both_senses(tmp_path, axes, sense):
    path = save(tmp_path, survey(axes, sense == "left", sense))
    assert_true_coordinates(adjust(load_gama(path)), axes)


@pytest.mark.slow
@pytest.mark.parametrize("sense", ["left", "right"])
def test_a_latitude_takes_out_the_convergence_of_plumb_lines(tmp_path, sense):
    def adjusted(parameters):
        text = survey("sw", sense == "left", sense, 2, 6381e3, False, parameters)
        return adjust(load_gama(save(tmp_path, text)))

    assert_true_coordinates(adjusted('latitude="50-00-00" ellipsoid="wgs84"'), "sw")
    assert adjusted("").total.sigma0 > 3


def test_right_handed_on_clockwise_directions_is_never_silent(tmp_path):
    mirrored = adjust(load_gama(save(tmp_path, survey("sw", True, "right", azimuths=False))))
    assert point_figures(mirrored)["3"]["x"] > 0  # as Gama has it
    assert any("mirror image" in warning for warning in mirrored.warnings)
    with pytest.raises(AdjustmentError, match="fit only if they run clockwise"):
        adjust(load_gama(save(tmp_path, survey("sw", True, "right", 3, azimuths=False))))
