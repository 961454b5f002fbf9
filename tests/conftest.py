import gc
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parent.parent

# The tests' tables and matrices are so small that more threads only take turns with other workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("POLARS_MAX_THREADS", "1")
# Without bytecode, each process that a test starts would compile the whole package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Modules and tests live until the end, so the garbage collector need not look at them."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.enable()


def pytest_collection_modifyitems(config, items):
    """A run that names neither paths nor marks is the quick one. `.ci/run` adds the slow tests."""
    if config.args_source != pytest.Config.ArgsSource.ARGS and not config.option.markexpr:
        config.hook.pytest_deselected(items=[i for i in items if i.get_closest_marker("slow")])
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


@pytest.fixture(scope="session", autouse=True)
def no_waiting_for_the_disk():
    """No test cuts the power. The tests that start the real command still flush their files."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", os.fstat)  # which still refuses a closed file
        yield


@pytest.fixture(scope="session")
def projects():
    """The folder of example projects. Copy one before writing beside it."""
    return ROOT / "projects"


@pytest.fixture(scope="session")
def peers():
    """Other people's survey files, which their licences keep out of this repository."""
    folder = ROOT.parent / "shared" / "peers"
    if not folder.is_dir():
        pytest.skip("the peers' files are not beside this checkout")
    return folder


@pytest.fixture(scope="session")
def gama_projects(peers):
    """The files of GNU Gama's test suite, loaded, by their paths."""
    from geopipe.importers import load  # only now, as NumPy must see the environment set above

    return {path: load(path) for path in sorted((peers / "gama").glob("*.gkf"))}


@pytest.fixture(scope="module", params=["METIS", "stand-in"])
def either_partitioner(request):
    """Run with METIS where it is installed, and again as on a platform that lacks it."""
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "METIS":
            pytest.importorskip("pymetis")
        else:
            patch.setitem(sys.modules, "pymetis", None)
        yield
