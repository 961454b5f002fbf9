import hashlib
import os
import tracemalloc

import pytest

from geopipe.errors import InputError
from geopipe.project import limits
from geopipe.project.files import content_hash
from geopipe.project.loading.load import load_project
from tests.project.texts import SIDE, block

TABLE = "from,to,value\nA,B,1\n"


def write_project(folder, text, name="project.yaml"):
    folder.mkdir(exist_ok=True)
    (folder / name).write_text("geopipe: 1\n" + text, encoding="utf-8")
    return folder


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32"])
def test_the_hash_ignores_line_ends_and_nothing_else(encoding):
    text = TABLE + "č,B,2\n"  # in UTF-16, č has the byte of a carriage return
    hashes = {
        content_hash(text.replace("\n", end).encode(encoding)) for end in ("\n", "\r\n", "\r")
    }
    assert hashes == {hashlib.sha256(text.encode(encoding)).hexdigest()}
    assert content_hash(text.replace("č", "Ċ").encode(encoding)) not in hashes


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("/data/t.csv", "absolute path"),
        ("C:\\data\\t.csv", "absolute path"),
        ("\\\\office\\data\\t.csv", "absolute path"),
        ("https://example.invalid/t.csv", "is a URL"),
        ("../t.csv", "outside the project's folder"),
        ("day/../../t.csv", "outside the project's folder"),
        ("NUL.csv", "not a name that a file can have"),
        (".", "is a folder"),
        ("t.cvs", "does not exist. Did you mean 't.csv'?"),
    ],
)
def test_references_are_relative_and_local(faults, reference, message):
    (fault,) = faults(block(file=f"'{reference}'"), t_csv=TABLE)
    assert fault.startswith("project.yaml:4: ")
    assert message in fault


def test_a_subfolder_as_windows_writes_it(tmp_path):
    (tmp_path / "day").mkdir()
    (tmp_path / "day" / "t.csv").write_text(TABLE)
    project = load_project(write_project(tmp_path, block(file=".\\day\\t.csv")))
    assert project.source(0) == "day/t.csv:2"


@pytest.mark.skipif(os.name == "nt", reason="needs links and named pipes")
def test_links_out_and_pipes(tmp_path):
    folder = write_project(tmp_path / "survey", block())
    (tmp_path / "other.csv").write_text(TABLE)
    (folder / "t.csv").symlink_to(tmp_path / "other.csv")
    with pytest.raises(InputError, match="leads out of"):
        load_project(folder)
    (folder / "t.csv").unlink()
    os.mkfifo(folder / "t.csv")
    with pytest.raises(InputError, match="a device or a pipe"):
        load_project(folder)


def test_a_table_named_twice(faults):
    text = block() + "  - {kind: distance, sigma: 1, file: ./t.csv}"
    assert "would count twice" in faults(text, t_csv=TABLE)[0]


def test_finding_the_project_in_a_folder(tmp_path):
    with pytest.raises(InputError, match="has no project"):
        load_project(tmp_path)
    with pytest.raises(InputError, match="does not exist"):
        load_project(tmp_path / "a.yaml")
    assert load_project(write_project(tmp_path, SIDE, "a.yml")).name == "a"
    with pytest.raises(InputError, match="Name one of them"):
        load_project(write_project(tmp_path, SIDE, "b.yaml"))
    assert load_project(write_project(tmp_path, SIDE)).path == tmp_path / "project.yaml"


def refuse_in_little_memory(folder, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            load_project(folder)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_limits_of_files(tmp_path, monkeypatch):
    table = write_project(tmp_path, block()) / "t.csv"
    table.write_bytes(b"\n" * (limits.TABLE_LINES + 1))
    refuse_in_little_memory(tmp_path, "more than the limit of 20,000,000 lines")
    table.write_bytes(b"x" * 20_000_000)
    refuse_in_little_memory(tmp_path, "t.csv:1: the line is longer")
    monkeypatch.setattr(limits, "TABLE_BYTES", 10 * limits.MEGABYTE)
    refuse_in_little_memory(tmp_path, "the limit is 10 MB")
    table.replace(tmp_path / "project.yaml")
    refuse_in_little_memory(tmp_path, "the limit is 16 MB")


def test_limits_within_a_table(faults, monkeypatch):
    assert "1,000 columns" in faults(block(), t_csv="from,to" + ",x" * 1000)[0]
    assert "200 characters" in faults(block(), t_csv=TABLE + "x" * 201 + ",B,1")[0]
    assert "t.csv:3: the line is longer" in faults(block(), t_csv=TABLE + "x" * 2**21)[0]
    assert "000 cells" in faults(block(), t_csv="from,to" + "," * 990 + "\nA" * 210_000)[0]
    monkeypatch.setattr(limits, "PROJECT_ROWS", 1)
    assert "more than 1 rows" in faults(block(), t_csv=TABLE + "A,B,2")[0]
