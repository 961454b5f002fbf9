import pytest

from geopipe.errors import InputError
from geopipe.importers.folder import Folder
from geopipe.project.files import content_hash
from tests.importers.files import save


def test_a_file_beside_is_found_whatever_its_case_and_is_hashed(tmp_path):
    (tmp_path / "data").mkdir()
    save(tmp_path, "text", "data/Job.STN")
    folder = Folder(tmp_path)
    assert folder.read(r"data\job.stn") == b"text"
    assert folder.hashes == {"data/Job.STN": content_hash(b"text")}
    assert folder.find("job.geo") is None


@pytest.mark.parametrize(("name", "words"), [("../x.stn", "outside"), ("x.stn", "does not exist")])
def test_a_missing_or_outside_file_is_refused(tmp_path, name, words):
    with pytest.raises(InputError, match=words):
        Folder(tmp_path).read(name)
