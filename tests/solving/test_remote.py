import os
import signal
import socket
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import geopipe
from geopipe import solving
from geopipe.solving import branches, remote
from geopipe.solving.elimination import Eliminated
from tests.deformation import epochs
from tests.quality.jobs import control_survey
from tests.solving.systems import layout, plane_system
from tests.synthetic import synthetic

pytestmark = pytest.mark.slow
distributed = pytest.importorskip("distributed")
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)


def start_cluster(workers):
    return distributed.LocalCluster(
        host="127.0.0.1",
        scheduler_port=0,
        n_workers=workers,
        threads_per_worker=1,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        memory_limit=None,
        silence_logs=60,
    )


@pytest.fixture(scope="module")
def client():
    with start_cluster(2) as local, distributed.Client(local, set_as_default=False) as client:
        yield client


@pytest.fixture(scope="module")
def system():
    matrix, tree, _ = plane_system(*layout(25, 25))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(branches, "LEAST_COST", 1e7)
        symbolic = solving.analyse(matrix, tree)
    assert len(symbolic.branches) > 5
    return symbolic, matrix


def results(factor):
    sides = np.random.default_rng(0).standard_normal((factor.symbolic.pattern.shape[0], 2))
    inverse = factor.selected_inverse().data
    return factor.dependent, inverse, factor.solve(sides), factor.shares(sides[:, 0])


def assert_as_local(factor, expected):
    for found, wanted in zip(results(factor), expected, strict=True):
        assert_array_equal(found, wanted)


def test_same_bits_as_the_local_run_and_factors_stay_where_they_are(client, system):
    def inspect(dask_worker):
        held = [key for key, value in dask_worker.data.items() if isinstance(value, Eliminated)]
        return held, [key for sent in dask_worker.transfer_outgoing_log for key in sent["keys"]]

    expected = results(solving.factorise(*system))
    with solving.cluster(client.scheduler.address):
        assert solving.on_cluster()
        factor = solving.factorise(*system)
        assert_as_local(factor, expected)
        (one, sent_by_one), (other, sent_by_other) = client.run(inspect).values()
    assert one and other and len(one + other) == len(system[0].branches)
    assert sent_by_one and not set(one + other) & set(sent_by_one + sent_by_other)
    assert not solving.on_cluster()
    with pytest.raises(solving.ClusterError, match="closed"):
        results(factor)


def test_a_worker_that_dies_in_a_task_or_between_two_changes_nothing(client, system):
    def die_at_second_branch():
        from geopipe.solving import elimination

        allocate, calls = elimination._allocate_panels, iter(range(2))
        elimination._allocate_panels = lambda b: os._exit(1) if next(calls) else allocate(b)

    expected = results(solving.factorise(*system))
    with solving.cluster(client.scheduler.address):
        victim = min(client.nthreads())
        client.run(die_at_second_branch, workers=[victim])
        factor = solving.factorise(*system)
        assert victim not in client.nthreads()

        victim = next(address for address, keys in client.has_what().items() if keys)
        os.kill(client.run(os.getpid, workers=[victim])[victim], KILL)
        assert_as_local(factor, expected)
        assert victim not in client.nthreads()


def test_a_worker_with_other_code_is_refused(client, system):
    def pretend(other):
        from geopipe.solving import remote

        remote.__file__ = other

    client.wait_for_workers(2)
    client.run(pretend, np.__file__)
    try:
        with (
            solving.cluster(client.scheduler.address),
            pytest.raises(solving.ClusterError, match="lacks this version of geopipe"),
        ):
            solving.factorise(*system)
    finally:
        client.run(pretend, remote.__file__)


def test_a_scheduler_without_workers(system):
    with (
        start_cluster(0) as local,
        solving.cluster(local.scheduler_address, timeout=1),
        pytest.raises(solving.ClusterError, match="has no workers"),
    ):
        solving.factorise(*system)


@pytest.fixture
def own_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held


def refusal(address):
    with pytest.raises(solving.ClusterError) as caught, solving.cluster(address, timeout=0.3):
        pass
    return str(caught.value)


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_does_not_answer(own_port, listening):
    if listening:
        own_port.listen()
    assert "No Dask scheduler answers" in refusal(f"tcp://127.0.0.1:{own_port.getsockname()[1]}")


def test_a_malformed_address(own_port):
    assert "tcp://HOST:PORT" in refusal(f"smoke://127.0.0.1:{own_port.getsockname()[1]}")
    assert "empty" in refusal("")


def test_without_the_extra(own_port, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "`cluster` extra" in refusal(f"tcp://127.0.0.1:{own_port.getsockname()[1]}")


def two_epochs(folder):
    return epochs.write(folder, [epochs.survey("plane", seed) for seed in (1, 2)])


def in_space(folder):
    return synthetic("vectors", 60).write(folder, network={"dimension": 3})


@pytest.mark.parametrize(
    "write",
    [
        lambda folder: synthetic("mixed", 400).write(folder),
        lambda folder: control_survey(1, 12).write(folder),
        in_space,
        lambda folder: control_survey(1, 12, set_ups=1, gnss=True).write(folder),
        two_epochs,
    ],
    ids=["plane", "projection", "cartesian", "ellipsoid", "monitoring"],
)
def test_a_whole_run_gives_the_same_files(client, tmp_path, write):
    (tmp_path / "survey").mkdir()
    project = write(tmp_path / "survey")
    geopipe.run(project).write(tmp_path / "here")
    with distributed.get_task_stream(client) as stream:
        geopipe.run(project, scheduler=client.scheduler.address).write(tmp_path / "there")
    assert stream.data
    for path in (tmp_path / "here").iterdir():
        assert path.read_bytes() == (tmp_path / "there" / path.name).read_bytes(), path.name
