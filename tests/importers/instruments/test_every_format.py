"""What holds for the field files of every instrument."""

import contextlib
from functools import partial

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import geopipe
from geopipe.cli import main
from geopipe.errors import InputError
from geopipe.importers import FORMATS, convert, fieldbook, recognises
from geopipe.project import limits
from tests.importers.files import assert_same, document_of, imported, load, save
from tests.importers.instruments import jobs

JOBS = {"gsi": jobs.gsi, "m5": jobs.m5, "sdr": jobs.sdr, "jxl": jobs.jxl}
JOBS |= {"rw5": jobs.rw5, "nikon": jobs.nikon}
DIALECTS = [
    *JOBS.items(),
    ("sdr", partial(jobs.sdr, east_first=True)),
    ("sdr", partial(jobs.sdr, version="SDR20 V03-05")),
    ("rw5", partial(jobs.rw5, unit=0)),
    ("rw5", partial(jobs.rw5, unit=2)),
    ("nikon", partial(jobs.nikon, elevations=True)),
]
SAMPLES = [*JOBS.items(), ("m5", jobs.dini)]


def draft(name, content):
    return fieldbook.draft(FORMATS[name].code.parse, content, "f")


def test_every_format_has_a_job():
    assert JOBS.keys() == {name for name, known in FORMATS.items() if known.field_book}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "job"), DIALECTS)
def test_a_raw_file_is_known_by_its_content_and_adjusts_to_the_truth(tmp_path, name, job):
    path = save(tmp_path, jobs.content(job()), "job.txt")
    conversion = convert(path)
    assert conversion.notes == ()
    unit = {"m": 1, "ft": 0.3048, "us_ft": 1200 / 3937}[document_of(conversion)["units"]["length"]]
    results = geopipe.run(path)
    found = {
        row["id"]: [row[axis] * unit for axis in ("east", "north", "height")]
        for row in results.table("points")
    }
    assert found == {id_: pytest.approx(place, abs=3e-4) for id_, place in jobs.POINTS.items()}
    assert len(results.table("observations")) == 30


@pytest.mark.parametrize(("name", "job"), SAMPLES)
def test_the_imported_project_is_the_one_that_is_run_directly(tmp_path, name, job):
    path = save(tmp_path, jobs.content(job()), "job.dat")
    assert_same(geopipe.load(path)._content, imported(path, tmp_path / "imported"))


@pytest.mark.parametrize(("name", "job"), DIALECTS)
def test_a_block_may_name_the_raw_file_whatever_the_projects_units(tmp_path, name, job):
    save(tmp_path, jobs.content(job()), "job.dat")
    block = f"{{kind: slope_distance, sigma: 2 mm, file: job.dat, format: {name}}}"
    text = f"geopipe: 1\nunits: {{length: us_ft}}\nobservations: [{block}]"
    project = load(save(tmp_path, text, "project.yaml"))
    slopes = [shot.slope for at in jobs.STATIONS for shot in at.shots]
    assert sorted(project.observations.value) == pytest.approx(sorted(slopes), abs=6e-5)
    assert project.source(0).startswith("job.dat:")


@pytest.mark.parametrize(("name", "job"), SAMPLES)
@pytest.mark.parametrize(
    ("encoding", "end"), [("utf-8-sig", "\n"), ("utf-16", "\r\n"), ("ascii", "\r")]
)
def test_the_way_a_file_was_saved_changes_nothing(tmp_path, name, job, encoding, end):
    plain = convert(save(tmp_path, jobs.content(job()), "job"))
    assert convert(save(tmp_path, (end.join(job()) + end).encode(encoding), "job")) == plain


@pytest.mark.parametrize("name", [name for name in JOBS if name != "jxl"])
def test_a_record_that_is_not_understood_is_named_by_its_line(name):
    lines = JOBS[name]()
    lines.insert(6, "what is this?")
    (remark,) = jobs.remarks(name, lines)
    assert remark.startswith("1 record left out, not ")
    assert remark.endswith(": line 7")


def test_a_project_that_quotes_a_field_file_is_still_a_project(tmp_path):
    text = "geopipe: 1\ndescription: |\n  " + jobs.gsi()[0]
    assert not recognises(save(tmp_path, text, "project.yaml"))


@pytest.mark.parametrize(("flags", "sections"), [([], 1), (["--turning-points"], 2)])
def test_import_counts_turning_points_or_keeps_them(tmp_path, capsys, flags, sections):
    lines = [line for line in jobs.dini() if "Rz" not in line]
    path = save(tmp_path, jobs.content(lines), "line.dat")
    assert main(["import", str(path), "--out", str(tmp_path / "job"), *flags]) == 0
    assert (tmp_path / "job" / "height_differences.csv").read_text().count("\n") == 1 + sections
    assert ("1 turning point summed" in capsys.readouterr().out) == (not flags)


@pytest.mark.parametrize("name", [name for name in JOBS if name != "jxl"])
def test_limits_of_lines(monkeypatch, name):
    lines = JOBS[name]()
    with pytest.raises(InputError, match="f:3: the line is longer than the limit"):
        draft(name, jobs.content([*lines[:2], "9" * (limits.LINE_BYTES + 1)]))
    monkeypatch.setattr(limits, "TABLE_LINES", 5)
    with pytest.raises(InputError, match="more than the limit of 5 lines"):
        draft(name, jobs.content(lines))


def test_limits_of_ids_and_numbers(tmp_path):
    shot = "SS,OPP,FP{},AR10.0000,ZE90.0000,SD{}"
    path = save(tmp_path, jobs.content([*jobs.rw5(), shot.format("X" * 201, 5)]), "long.rw5")
    with pytest.raises(InputError, match=r"long\.rw5:28: .*200"):
        geopipe.load(path)
    for number in ("1e13", "nan", "inf", "1_0"):
        (remark,) = jobs.remarks("rw5", [*jobs.rw5(), shot.format("X", number)])
        assert remark.startswith(f"1 record left out, '{number}' is ")


def gives_a_project_or_a_message(name, content, folder):
    FORMATS[name].code.recognise(content)
    with contextlib.suppress(InputError):
        drafted = draft(name, content)
        assert "project.yaml" in drafted.conversion().files
        drafted.project(folder / "f", content)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "job"), SAMPLES)
@given(st.binary(max_size=200) | st.text(max_size=200).map(str.encode), st.integers(0, 9))
def test_arbitrary_text_gives_a_project_or_a_message(tmp_path, name, job, text, kept):
    gives_a_project_or_a_message(name, jobs.content([*job()[:kept], ""]) + text, tmp_path)


PIECES = ["", " ", "-", "0", "9", ".", ",", "|", "#####", "1e9", "999999999999", "\n", "é", "<"]
EDITS = st.tuples(
    st.sampled_from(["overwrite", "insert", "cut", "drop", "copy"]),
    st.integers(0, 99),
    st.integers(0, 499),
    st.sampled_from(PIECES),
)


def damaged(lines, edits):
    for how, row, column, piece in edits:
        row %= len(lines)
        line, at = lines[row], column % (len(lines[row]) + 1)
        lines[row] = {
            "overwrite": line[:at] + piece + line[at + max(len(piece), 1) :],
            "insert": line[:at] + piece + line[at:],
            "cut": line[:at],
            "drop": "",
            "copy": lines[column % len(lines)],
        }[how]
    return lines


@pytest.mark.slow
@pytest.mark.parametrize(("name", "job"), SAMPLES)
@settings(max_examples=40)
@given(st.lists(EDITS, min_size=1, max_size=5))
def test_a_damaged_file_gives_a_project_or_a_message(tmp_path, name, job, edits):
    gives_a_project_or_a_message(name, jobs.content(damaged(job(), edits)), tmp_path)
