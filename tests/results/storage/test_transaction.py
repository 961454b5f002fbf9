"""Whenever a run ends, the folder holds the earlier results or the later ones, whole."""

import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from geopipe.errors import GeopipeError
from geopipe.results.comparison.verification import verify
from geopipe.results.storage import folder_swap
from geopipe.results.storage.durable_files import hash_chunks
from geopipe.results.storage.folder import check_folder
from geopipe.results.storage.transaction import WORK, transaction
from geopipe.results.tables.tabulation import tabulate
from tests.results import interrupted, made_up
from tests.results.made_up import files, write

ROOT = Path(__file__).parents[3]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs fork and signals")


def prepare(tmp_path, subfolder):
    """Earlier results with a user's note, and what the folder shows before and after."""
    for name in ("template", "finished"):
        write(tmp_path / name)
        (tmp_path / name / "note.txt").write_text("mine")
        if subfolder:
            (tmp_path / name / "photos").mkdir()
    write(tmp_path / "finished", interrupted.later_adjustment(), {"report.html": "<p>later"})
    return files(tmp_path / "template"), files(tmp_path / "finished")


def attempts(mode, template, into):
    call = [sys.executable, "-m", interrupted.__name__, mode, template, into]
    printed = subprocess.run(call, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    return [(int(code), into / str(step) / "results") for step, code in enumerate(printed.split())]


def recovered(folder):
    check_folder(folder, made_up.project())
    assert [path.name for path in folder.parent.iterdir()] == [folder.name]
    assert not list(folder.glob(".*geopipe*"))
    return files(folder)


def can_exchange(folder):
    (folder / "a").mkdir(), (folder / "b").mkdir()
    try:
        folder_swap.exchange(folder / "a", folder / "b")
    except (OSError, NotImplementedError):
        return False
    return True


@pytest.mark.slow
@posix
def test_a_kill_at_any_step_shows_whole_results(tmp_path):
    if not can_exchange(tmp_path):
        pytest.skip("this file system cannot exchange folders")
    before, after = prepare(tmp_path, subfolder=False)
    outcomes = attempts("kill", tmp_path / "template", tmp_path / "runs")
    assert [code for code, _ in outcomes[:-1]] == [-signal.SIGKILL] * (len(outcomes) - 1)
    shown = [files(folder) for _, folder in outcomes]
    switch = shown.index(after)
    assert switch > 40
    assert shown == [before] * switch + [after] * (len(shown) - switch)
    assert [recovered(folder) for _, folder in outcomes] == shown


@pytest.mark.slow
@posix
def test_without_an_exchange_the_next_command_undoes_a_killed_switch(tmp_path):
    before, after = prepare(tmp_path, subfolder=True)
    folders = [folder for _, folder in attempts("kill", tmp_path / "template", tmp_path / "runs")]
    mixed = [folder for folder in folders if files(folder) not in (before, after)]
    assert len(mixed) > 5
    for folder in mixed:
        assert files(folder / WORK / "earlier") | {"note.txt": b"mine"} == before

    for _, folder in attempts("recover", mixed[-1], tmp_path / "recoveries"):
        assert recovered(folder) == before

    fresh = tabulate(made_up.adjustment())
    assert verify(made_up.project(), mixed[0], lambda _: fresh).ok

    # What the user does between the kill and the next command is not undone.
    (mixed[-2] / "points.csv").write_text("changed since")
    assert recovered(mixed[-2]) == before | {"points.csv": b"changed since"}
    folders.remove(mixed[-2])
    assert all(recovered(folder) in (before, after) for folder in folders)


@pytest.mark.slow
@posix
@pytest.mark.parametrize("subfolder", [False, True])
def test_a_full_disk_at_any_step_is_reported_truly(tmp_path, subfolder):
    before, after = prepare(tmp_path, subfolder)
    outcomes = attempts("fail", tmp_path / "template", tmp_path / "runs")
    assert sum(code == interrupted.REFUSED for code, _ in outcomes) > 20
    for code, folder in outcomes:
        assert code in (interrupted.REFUSED, interrupted.SURVIVED, interrupted.FINISHED)
        expected = before if code == interrupted.REFUSED else after
        assert files(folder) == expected, folder
        assert recovered(folder) == expected


def test_a_failure_leaves_no_new_folder(tmp_path):
    with pytest.raises(ZeroDivisionError), transaction(tmp_path / "a" / "b") as change:
        change.add("x.csv", (bytes(1 // n) for n in (1, 0)))
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_writers_at_once_do_not_mix(tmp_path):
    adjustments = [made_up.adjustment(shift) for shift in range(4)]
    folder = tmp_path / "shared"

    def run(n):
        write(folder, adjustments[n], {"report.html": str(n)})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(run, [0, 1, 2, 3] * 3))
    winner = int((folder / "report.html").read_text())
    write(tmp_path / "alone", adjustments[winner], {"report.html": str(winner)})
    assert files(folder) == files(tmp_path / "alone")
    assert not list(tmp_path.rglob(".*geopipe*"))


def test_a_file_system_without_links(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    before, after = prepare(tmp_path, subfolder=False)
    monkeypatch.setattr(os, "link", refuse)
    write(tmp_path / "template", interrupted.later_adjustment(), {"report.html": "<p>later"})
    assert files(tmp_path / "template") == after != before


def test_a_file_that_appears_meanwhile_is_not_overwritten(tmp_path):
    with pytest.raises(FileExistsError), transaction(tmp_path) as change:
        change.add("a.csv", [b"ours"])
        change.add("b.csv", [b"ours"])
        (tmp_path / "b.csv").write_text("mine")
        change.commit()
    assert files(tmp_path) == {"b.csv": b"mine"}


def test_a_file_saved_into_the_stand_in_is_brought_back(tmp_path, monkeypatch):
    if not can_exchange(tmp_path):
        pytest.skip("this file system cannot exchange folders")
    folder, exchange = tmp_path / "results", folder_swap.exchange
    write(folder)
    identity = folder.stat().st_ino

    def save_and_exchange(first, second):
        if folder.stat().st_ino != identity:
            (folder / "note.txt").write_text("just now")
        exchange(first, second)

    monkeypatch.setattr(folder_swap, "exchange", save_and_exchange)
    write(folder)
    assert (folder / "note.txt").read_text() == "just now"
    assert folder.stat().st_ino == identity


def test_a_result_that_another_program_holds_open(tmp_path, monkeypatch):
    before, _ = prepare(tmp_path, subfolder=True)
    replace = Path.replace

    def as_on_windows(source, target):
        if target.name == "observations.csv":
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    with pytest.raises(GeopipeError, match="close programs"):
        write(tmp_path / "template", made_up.adjustment(1.0, crs="EPSG:25833"), {"x.html": ""})
    assert files(tmp_path / "template") == before


def test_line_ends_hash_alike_wherever_a_chunk_ends():
    data = b"a\r\nb\r\n\r\nc\rd"
    hashes = {hash_chunks([data[:cut], data[cut:]]) for cut in range(len(data))}
    assert hashes == {hash_chunks([b"a\nb\n\nc\nd"])} != {hash_chunks([b"a\nb\nc\nd"])}
