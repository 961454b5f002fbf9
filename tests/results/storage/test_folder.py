import hashlib
import json
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from geopipe.adjustment.outcome import Rejection
from geopipe.errors import GeopipeError
from geopipe.project.units import Units
from geopipe.results.storage.folder import check_folder, default_folder, write_new_files
from geopipe.results.tables.result_columns import table_columns
from tests.results import made_up
from tests.results.made_up import files, write

WITH_REJECTION = replace(made_up.adjustment(), rejections=(Rejection(0, "a blunder"),))


def test_the_lock_records_inputs_results_settings_plan_and_versions(tmp_path):
    write(tmp_path)
    written = files(tmp_path)
    lock = json.loads(written.pop("geopipe.lock"))
    assert lock["results"] == {n: hashlib.sha256(data).hexdigest() for n, data in written.items()}
    assert lock["inputs"] == made_up.project().hashes
    assert (lock["format"], lock["project_format"], lock["command"]) == (1, 1, "run")
    assert lock["settings"]["height"]["refraction"] == 0.13
    assert lock["plan"] == {"stages": ["network"]}
    assert {"geopipe", "numpy", "scipy"} <= set(lock["versions"])


names = st.lists(st.sampled_from(["x", "project", ".yaml", ".yml", ".gkf"]), min_size=1, max_size=3)


@given(st.lists(names.map("".join), unique=True, min_size=20))
def test_no_two_project_files_share_a_folder(names):
    assert len({default_folder(Path("survey", name)) for name in names}) == len(names)


def test_the_folder_of_a_project_stands_for_its_file(tmp_path):
    assert default_folder(tmp_path) == default_folder(tmp_path / "project.yaml")


def test_stale_tables_go_and_notes_stay(tmp_path):
    write(tmp_path, WITH_REJECTION)
    (tmp_path / "note.txt").write_text("mine")
    (tmp_path / "faces.csv").write_text("mine too")
    assert "rejections.csv" in files(tmp_path)
    assert write(tmp_path) == ()
    after = files(tmp_path)
    assert "rejections.csv" not in after
    assert (after["note.txt"], after["faces.csv"]) == (b"mine", b"mine too")


def test_the_main_tables_are_there_even_without_rows(tmp_path):
    write(tmp_path, replace(made_up.adjustment(), functions=(), conditions=(), groups={}))
    for stem in ("stations", "conditions", "groups", "refraction", "functions"):
        (header,) = (tmp_path / f"{stem}.csv").read_text().splitlines()
        assert header.split(",") == list(table_columns(Units())[stem])


def test_a_users_own_table_is_refused_early_and_late(tmp_path):
    (tmp_path / "points.csv").write_text("mine")
    for attempt in (lambda: check_folder(tmp_path, made_up.project()), lambda: write(tmp_path)):
        with pytest.raises(GeopipeError, match=r"overwrite points\.csv .* --out"):
            attempt()
    assert [path.name for path in tmp_path.iterdir()] == ["points.csv"]
    assert (tmp_path / "points.csv").read_text() == "mine"


def test_a_result_that_has_become_an_input_is_kept(tmp_path):
    write(tmp_path / "results", WITH_REJECTION)
    before = files(tmp_path / "results")

    def reading(name):
        return made_up.adjustment(1.0, path=tmp_path / "project.yaml", hashes={name: "0"})

    with pytest.raises(GeopipeError, match=r"project's own points\.csv"):
        write(tmp_path / "results", reading("results/points.csv"))
    write(tmp_path / "results", reading("results/rejections.csv"))
    assert files(tmp_path / "results")["rejections.csv"] == before["rejections.csv"]


def test_edited_results_are_kept_under_other_names(tmp_path):
    write(tmp_path)
    original = files(tmp_path)
    for edit in ("first", "second"):
        (tmp_path / "points.csv").write_text(edit)
        (note,) = write(tmp_path)
    assert note.endswith("points.csv had been edited. That version is kept as points.edited-2.csv.")
    kept = {"points.edited.csv": b"first", "points.edited-2.csv": b"second"}
    assert files(tmp_path) == original | kept


def test_other_line_ends_are_no_edit(tmp_path):
    write(tmp_path)
    original = files(tmp_path)
    for name, data in original.items():
        (tmp_path / name).write_bytes(data.replace(b"\n", b"\r\n"))
    assert write(tmp_path) == ()
    assert files(tmp_path) == original


@pytest.mark.skipif(sys.platform == "win32", reason="links need privileges")
def test_a_linked_folder_stays_a_link_and_a_linked_table_is_refused(tmp_path):
    (tmp_path / "real").mkdir()
    (tmp_path / "link").symlink_to("real")
    write(tmp_path / "link")
    write(tmp_path / "link", made_up.adjustment(1.0))
    assert (tmp_path / "link").is_symlink()
    assert b"500001.000000" in files(tmp_path / "real")["points.csv"]
    (tmp_path / "real" / "points.csv").rename(tmp_path / "elsewhere.csv")
    (tmp_path / "real" / "points.csv").symlink_to("../elsewhere.csv")
    with pytest.raises(GeopipeError, match=r"points\.csv"):
        write(tmp_path / "link")


def test_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for shift in (0, 1):
        check_folder(Path(), made_up.project())
        write(Path(), made_up.adjustment(shift))
    assert "500001.000000" in Path("points.csv").read_text()


def test_checking_makes_no_folder_and_refuses_a_file(tmp_path):
    check_folder(tmp_path / "a" / "b", made_up.project())
    assert not list(tmp_path.iterdir())
    (tmp_path / "a").write_text("")
    with pytest.raises(GeopipeError, match="is a file"):
        check_folder(tmp_path / "a" / "b", made_up.project())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "format 2, from a newer geopipe"),
        ('  "command"', '<<<<<<< HEAD\n  "command"', "merge conflict"),
        ('"results"', '"outputs"', "damaged"),
        ('"points.csv"', '"../note.txt"', "damaged"),
        ("{", "[", "damaged"),
    ],
)
def test_a_lock_that_cannot_be_trusted(tmp_path, old, new, message):
    write(tmp_path)
    lock = tmp_path / "geopipe.lock"
    lock.write_text(lock.read_text().replace(old, new, 1))
    before = files(tmp_path)
    with pytest.raises(GeopipeError, match=message):
        write(tmp_path, made_up.adjustment(1.0))
    assert files(tmp_path) == before


def test_new_files_are_written_all_or_not_at_all(tmp_path):
    folder = tmp_path / "new" / "survey"
    write_new_files(folder, {"project.yaml": "name: Höhe\n", "a.csv": "id\n"})
    before = files(folder)
    assert before == {"project.yaml": "name: Höhe\n".encode(), "a.csv": b"id\n"}
    with pytest.raises(GeopipeError, match=r"already has a\.csv"):
        write_new_files(folder, {"b.csv": "", "a.csv": "other"})
    assert files(folder) == before
    assert not list(tmp_path.rglob(".*"))


def test_a_gitattributes_of_the_user_is_left_alone(tmp_path):
    (tmp_path / ".gitattributes").write_text("*.csv -diff\n")
    write(tmp_path)
    assert (tmp_path / ".gitattributes").read_text() == "*.csv -diff\n"
