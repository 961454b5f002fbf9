"""The sigmas that `set_ups` gives each tripod."""

import numpy as np
import pytest

from tests.project.texts import block

TABLE = "from,to,set_up,value\nA,B,first,1\nA,C,,2\nA,B,second,3\nB,A,,4\n"


def stating(set_ups):
    return block(kind="direction") + f"set_ups: {set_ups}\n"


def test_later_exceptions_override(load):
    exceptions = [
        "{of: targets, centring: 3 mm}",
        "{points: B, centring: 0, height: unknown}",
        "{set_up: second, of: instruments, height: 5 cm}",
    ]
    text = stating(f"{{centring: 1, height: 2 mm, exceptions: [{', '.join(exceptions)}]}}")
    found = load(text, t_csv=TABLE).set_ups
    assert found.instruments.centring_sigma.tolist() == [0.001, 0.001, 0]
    assert found.instruments.height_sigma.tolist() == [0.002, 0.05, np.inf]
    assert found.targets.point.tolist() == [1, 2, 1, 0]
    assert found.targets.centring_sigma.tolist() == [0, 0.003, 0, 0.003]
    assert found.targets.height_sigma.tolist() == [0.002] * 4


def test_each_named_set_up_has_its_own_zero_but_only_with_set_ups(load):
    project = load(stating("{centring: 1 mm}"), t_csv=TABLE)
    assert [project.set_names[i] for i in project.observations.set] == [
        "first",
        "first",
        "second",
        "",
    ]
    assert not load(block(kind="direction"), t_csv=TABLE).observations.set.any()


def test_the_heights_beside_directions_tell_their_set_ups(load):
    table = "from,to,set,hi,ht,value\nA,B,1,1.5,1.6,0\nA,B,2,1.5,2.0,0\nA,B,3,1.7,2.0,0\n"
    rows = load(stating("{centring: 1 mm}"), t_csv=table).observations
    assert (rows.instrument_set_up.tolist(), rows.target_set_up.tolist()) == ([0, 0, 1], [0, 1, 2])


@pytest.mark.parametrize(
    ("stated", "words"),
    [
        ("{}", "state `centring`, `height` or both"),
        ("{centring: unknown}", "an id of its own"),
        ("{centring: 2 m}", "too large"),
        ("{height: 1 mm + 2 ppm}", "plain length"),
        ("{height: -1 mm}", "negative"),
        ("{centering: 1 mm}", "centring"),
        ("{exceptions: [{points: [Z], height: 1 mm}]}", "point 'Z'"),
        ("{exceptions: [{set_up: secnod, height: 1 mm}]}", "'second'"),
    ],
)
def test_faults_name_their_line(faults, stated, words):
    (fault,) = faults(stating(stated), t_csv=TABLE)
    assert fault.startswith("project.yaml:5:")
    assert words in fault


def test_an_exception_that_matches_nothing_is_named(load):
    text = stating("{exceptions: [{points: C, of: instruments, height: unknown}]}")
    assert "no tripod matches" in load(text, t_csv=TABLE).warnings[0]
