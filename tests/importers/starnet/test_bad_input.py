"""Limits, and text that is arbitrary or damaged."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geopipe
from geopipe.errors import GeopipeError
from geopipe.importers.starnet.reading import data_files
from geopipe.importers.starnet.reading.inline_options import CHANGES
from tests.importers.starnet.jobs import BASE, SQUARE, assert_at, refusal, warnings, write

DATA = """\
C A 1000 500 10 ! ! ! 'Böschung
C B 1100 500 12 0.01 0.01 *
.UNITS Meters DMS
B A-B N0-00-00E !
DB A
DM B 0-00-00 100.02 88-51-15 1.5/1.5
DN D 90-00-00 2
DE
TB A
T B 270-00-00 100 90-00-00 & & *
T C 270-00-00 100 90-00-00
TE D 270-00-00 A
SS A-B-S 10-00-00 20 91-00-00
L A-C 2.0 300
"""
WORDS = st.sampled_from(
    [
        *DATA.split(),
        *(f".{name}" for name in CHANGES),
        *".GPS .ALIAS .REL .INCLUDE .DATA G0 G1 G2 G3 P E V DV BM M FACTOR NAME ON OFF ANG".split(),  # noqa: SIM905
        *("?", "0", "-1", "1e11", "1e-11", "1e999", "nan", "180", "/", ",", "\0", "\n", ""),
    ]
)
EDITS = st.lists(st.tuples(st.integers(0, 200), WORDS | st.text(max_size=3)), max_size=3)


def damaged(text, edits):
    words = text.replace("\n", " \n ").split(" ")
    for position, word in edits:
        words[position % len(words)] = word
    return " ".join(words)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("job")


def loads_or_is_refused(path):
    with suppress(GeopipeError):
        assert len(geopipe.load(path).graph())


@pytest.mark.slow
@settings(max_examples=60)
@given(EDITS, st.sampled_from(["2D", "3D", "Lev"]))
def test_damaged_data(folder, edits, job):
    loads_or_is_refused(write(folder, ".3D\n" + damaged(DATA, edits), job))


@pytest.mark.slow
@settings(max_examples=60)
@given(st.lists(st.lists(WORDS, max_size=5).map(" ".join), max_size=3))
def test_arbitrary_lines(folder, lines):
    (folder / "alone.dat").write_text("\n".join([".3D", *lines, DATA]), encoding="utf-8")
    loads_or_is_refused(folder / "alone.dat")


@pytest.mark.slow
@given(EDITS)
def test_a_damaged_project(folder, edits):
    path = write(folder, DATA, "3D", scale_factor=1, index_of_refraction=0.07)
    path.write_text(damaged(path.read_text(), edits), encoding="utf-8")
    loads_or_is_refused(path)


@given(st.binary(max_size=200), st.sampled_from(["job.dat", "job.snproj"]))
def test_arbitrary_bytes(folder, content, name):
    path = write(folder, "")
    (folder / name).write_bytes(content)
    loads_or_is_refused(path)


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_windows_saves_them(tmp_path, encoding):
    path = write(tmp_path, DATA, "3D")
    expected = geopipe.run(path).table("points")
    for file in tmp_path.iterdir():
        file.write_text(file.read_text("utf-8") + "\n\x1a", encoding, newline="\r\n")
    assert geopipe.run(path).table("points") == expected


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("../outside.dat", "outside the project's folder"),
        (r"below\..\..\outside.dat", "outside the project's folder"),
        ("{outside}", "absolute path"),
        (r"C:\jobs\outside.dat", "absolute path"),
        ("JOB.DAT", "includes itself"),
        ("below/back.dat", "below/back.dat:1: 'job.dat' includes itself"),
        ("absent.dat", "job.dat:3: file 'absent.dat' does not exist"),
    ],
)
def test_includes_stay_in_the_folder_and_cannot_loop(tmp_path, reference, message):
    (tmp_path / "outside.dat").write_text("BM A-D 90 100")
    (tmp_path / "job" / "below").mkdir(parents=True)
    (tmp_path / "job" / "below" / "back.dat").write_text(".INCLUDE ../job.dat")
    line = ".INCLUDE " + reference.format(outside=tmp_path / "outside.dat")
    assert message in refusal(write(tmp_path / "job", BASE + line))


def test_a_link_out_of_the_folder_is_refused(tmp_path):
    (tmp_path / "outside.dat").write_text("BM A-D 90 100")
    (tmp_path / "job").mkdir()
    try:
        (tmp_path / "job" / "link.dat").symlink_to(tmp_path / "outside.dat")
    except OSError:
        pytest.skip("this system allows no links")
    assert "leads out" in refusal(write(tmp_path / "job", BASE + ".INCLUDE link.dat"))


def test_a_path_of_another_machine_means_the_file_beside_the_project(tmp_path):
    (tmp_path / "day 1.dat").write_text("BM A-D 90 100")
    results = geopipe.run(write(tmp_path, BASE + '.INCLUDE "D:\\jobs\\Day 1.dat"\n' * 2))
    assert_at(results, {"D": SQUARE["D"]})
    assert "in place of" in warnings(results) and "count twice (line 4)" in warnings(results)


@pytest.mark.parametrize(
    ("files", "times", "message"), [(20, 1, "16 levels"), (12, 3, "1,000 data files")]
)
def test_includes_are_limited_in_depth_and_number(tmp_path, files, times, message):
    for count in range(files):
        (tmp_path / f"{count}.dat").write_text(f".INCLUDE {count + 1}.dat\n" * times)
    (tmp_path / f"{files}.dat").touch()
    assert message in refusal(write(tmp_path, ".INCLUDE 0.dat"))


def test_the_files_are_limited_in_size_together(tmp_path, monkeypatch):
    monkeypatch.setattr(data_files, "MOST_BYTES", len(BASE) + 5)
    assert "beyond that" in refusal(write(tmp_path, {"a.dat": BASE, "b.dat": "BM A-D 90 100"}))
