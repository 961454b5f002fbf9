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


@pytest.fixture(scope="module", params=["METIS", "stand-in"])
def either_partitioner(request):
    """Run with METIS where it is installed, and again as on a platform that lacks it."""
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "METIS":
            pytest.importorskip("pymetis")
        else:
            patch.setitem(sys.modules, "pymetis", None)
        yield
