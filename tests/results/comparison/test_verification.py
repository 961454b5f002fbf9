import json
import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import geopipe
from geopipe.cli import main
from geopipe.errors import AdjustmentError, GeopipeError
from geopipe.model.estimation.fit import Fit
from geopipe.project.units import Units
from geopipe.results.comparison.verification import verify
from geopipe.results.storage.durable_files import hash_file
from geopipe.results.tables.tabulation import tabulate
from tests.results import made_up
from tests.results.made_up import GON, files, write


def check(folder, adjustment=None):
    adjustment = adjustment or made_up.adjustment()
    return verify(adjustment.project, folder, lambda _: tabulate(adjustment))


def rewrite(folder, name, change):
    """As if another release had written the file."""
    change(pl.read_csv(folder / name, infer_schema=False)).write_csv(folder / name)
    lock = json.loads((folder / "geopipe.lock").read_bytes())
    lock["results"][name] = hash_file(folder / name)
    (folder / "geopipe.lock").write_text(json.dumps(lock | {"added": "key"}))


@pytest.fixture
def folder(tmp_path):
    write(tmp_path)
    return tmp_path


@pytest.mark.parametrize(
    "units", [Units(), Units("dms", "us_ft", "arcsec", "in", axes="wn", clockwise=False)]
)
def test_untouched_results_pass_with_any_line_ends(tmp_path, units):
    adjustment = made_up.adjustment(units=units, ids=["=1+1", "'=1", "007", "NO"])
    write(tmp_path, adjustment)
    for name, data in files(tmp_path).items():
        (tmp_path / name).write_bytes(data.replace(b"\n", b"\r\n"))
    before = files(tmp_path)
    found = check(tmp_path, adjustment)
    assert found.ok
    assert str(found).startswith("Verified")
    assert files(tmp_path) == before


def test_changed_inputs(folder):
    hashes = {"project.yaml": "1" * 64, "rows.csv": "3" * 64, "more.csv": "4" * 64}
    found = check(folder, made_up.adjustment(hashes=hashes))
    assert (found.ok, found.edited, found.moved) == (False, (), ())
    assert found.inputs == ("more.csv: added", "rows.csv: changed")
    assert "coordinates and sigma0 are the same" in str(found)
    assert "moved with the inputs" in str(check(folder, made_up.adjustment(1, hashes=hashes)))


def test_edited_results_are_not_taken_for_moved_numbers(folder):
    points = folder / "points.csv"
    points.write_text(points.read_text().replace("C,500000.000", "C,500000.005"))
    (folder / "report.html").unlink()
    found = check(folder)
    assert (found.ok, found.inputs, found.moved) == (False, (), ())
    assert found.edited == (
        "points.csv: edited",
        "  east of C is 500000.005000, recomputed 500000.000000 m",
        "report.html: missing",
    )


@pytest.mark.parametrize(
    "content", [b"", b"\xff\xfe\0", b'a,b\n1,2,3\n"', b"id\nA\n", b"[1]", None]
)
def test_ruined_results_are_findings(folder, content):
    for name in files(folder).keys() - {"geopipe.lock"}:
        (folder / name).unlink() if content is None else (folder / name).write_bytes(content)
    found = check(folder)
    assert not found.moved
    assert f"summary.json: {'missing' if content is None else 'edited'}" in found.edited


def test_the_tolerance_of_a_coordinate(folder):
    assert check(folder, made_up.adjustment(0.000008)).ok
    found = check(folder, made_up.adjustment(0.000012))
    assert (found.inputs, found.edited) == ((), ())
    assert found.moved == ("points.csv: east of C is 500000.000000, recomputed 500000.000012 m",)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("array", "index", "change", "column"),
    [
        (lambda a: a.observations.residual, 1, 1e-5 * GON, "residual"),
        (lambda a: a.observations.residual, 2, np.nan, "residual"),
        (lambda a: a.observations.redundancy, 2, 0.001, "redundancy"),
        (lambda a: a.observations.statistic, 2, 0.01, "statistic"),
        (lambda a: a.observations.flags, 2, -1, "flag"),
        (lambda a: a.observations.reductions["scale"], 0, 1e-6, "reduction_scale"),
        (lambda a: a.points.covariance, (2, 0, 0), 1e-7, "sigma_east"),
        (lambda a: a.points.covariance, (2, 0, 1), 1e-7, "covariance_east_north"),
        (lambda a: a.points.ellipse, (2, 2), 0.02, "ellipse_azimuth"),
        (lambda a: a.conditions[0].misclosure, 0, 1e-5 * GON, "misclosure"),
        (lambda a: a.conditions[0].sigma, 0, 1e-5 * GON, "sigma"),
    ],
)
def test_a_number_that_moved(folder, array, index, change, column):
    adjustment = made_up.adjustment()
    array(adjustment)[index] += change
    assert any(f".csv: {column} of " in finding for finding in check(folder, adjustment).moved)


def test_a_fit_that_moved_and_a_table_that_is_gone(folder):
    found = check(folder, replace(made_up.adjustment(), total=Fit(2, 4.51), functions=()))
    assert "summary.json: total.vtpv is 4.5, recomputed 4.51" in found.moved
    assert "functions.csv: bearing is no longer computed" in found.moved


def test_what_may_differ_between_machines(tmp_path):
    def on_machine(n):
        adjustment = made_up.adjustment()
        adjustment.points.ellipse[2] = 0.002, 0.002 - n * 1e-12, n
        adjustment.points.ellipse[1] = 0.003, 0.001, (0, np.pi - 1e-7)[n]
        adjustment.observations.residual[0] = (1e-8, -1e-8)[n]
        adjustment.observations.redundancy[1] = 1e-9 * n
        adjustment.observations.mdb[1] = (np.nan, 1e3)[n]
        adjustment.points.group[2] = adjustment.conditions[0].group[0] = n
        adjustment.conditions[0].misclosure[0] *= (1, -1)[n]
        other = replace(adjustment.conditions[0], kind="side", points=np.array([n, 2, 3]))
        return replace(adjustment, conditions=(*adjustment.conditions, other))

    write(tmp_path, on_machine(0))
    assert check(tmp_path, replace(on_machine(1), groups={})).ok


def test_results_of_other_releases(tmp_path):
    write(tmp_path, extra={"future.csv": "a\n1\n"})
    lock = tmp_path / "geopipe.lock"
    lock.write_text(re.sub('"functions.csv": .*', "", lock.read_text()))
    (tmp_path / "functions.csv").unlink()
    rewrite(tmp_path, "points.csv", lambda t: t.drop("note", "ellipse_minor").reverse())
    rewrite(tmp_path, "observations.csv", lambda t: t.with_columns(future=pl.lit("x")))
    assert check(tmp_path).ok
    assert not check(tmp_path, made_up.adjustment(0.001)).ok


def test_another_release_may_close_a_figure_with_other_measurements(folder):
    lock = folder / "geopipe.lock"
    lock.write_text(re.sub('"geopipe": ".*"', '"geopipe": "0.0.1"', lock.read_text()))
    adjustment = made_up.adjustment()
    adjustment.conditions[0].misclosure[0] *= 2
    assert check(folder, adjustment).ok
    assert "geopipe 0.0.1 wrote the results" in str(check(folder, made_up.adjustment(1)))


def test_the_lock_says_whether_to_design(tmp_path):
    design = replace(made_up.adjustment(), design=True)
    write(tmp_path, design)
    assert verify(design.project, tmp_path, {True: tabulate(design)}.__getitem__).ok


def test_a_project_that_no_longer_adjusts(folder):
    def recompute(_):
        raise AdjustmentError("it does not converge")

    found = verify(made_up.project(), folder, recompute)
    assert found.moved == ("the project can no longer be adjusted: it does not converge",)


def test_no_results(tmp_path):
    with pytest.raises(GeopipeError, match="holds no results"):
        check(tmp_path / "nothing")
    assert not list(tmp_path.iterdir())


BOOK = """
geopipe: 1
units: {angle: gon}
points: [{id: A, height: 100, fixed: height}]
observations: [{kind: zenith, sigma: 1, file: t.csv, fill_down: []}]
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("row", "status", "said"),
    [
        ("A,,C,1.3", 1, "may have moved them:\n  t.csv:3: 'HI' (`instrument_height`) is empty"),
        ("A,1.5,C,", 0, "first release passed over:\n  t.csv:3: 'HT' (`target_height`) is empty"),
    ],
)
def test_results_that_took_an_empty_height_as_zero(tmp_path, capsys, row, status, said):
    project, lock = tmp_path / "project.yaml", tmp_path / "results" / "geopipe.lock"
    table = f"from,HI,to,HT,V,distance\nA,1.5,B,1.3,99.0,50\n{row},99.0,50\n"
    (tmp_path / "t.csv").write_text(table)
    project.write_text(BOOK)
    geopipe.run(project).write()
    # The first release gave these results without `fill_down`.
    before = hash_file(project)
    project.write_text(BOOK.replace(", fill_down: []", ""))
    recorded = lock.read_text().replace(before, hash_file(project))
    lock.write_text(recorded.replace(f'"{geopipe.__version__}"', '"0.1.0"'))
    assert main(["verify", str(project)]) == status
    assert said in capsys.readouterr().out
