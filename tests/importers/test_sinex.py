"""SINEX, read as a project and as a block, and written by `geopipe export`."""

from contextlib import suppress

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

import geopipe
from geopipe import exporters, importers
from geopipe.errors import GeopipeError, InputError
from geopipe.model.axes import GEOCENTRIC_NAMES
from tests.importers.dynadjust import jobs
from tests.importers.files import assert_same, covariance, imported, save

PLACES = {"AAAA": jobs.geocentric("D"), "BBBB": jobs.geocentric("0007")}
ROOT = np.random.default_rng(1).normal(size=(7, 9)) * 1e-3
FULL = ROOT @ ROOT.T  # the last parameter is a velocity


def sinex(form="L COVA", more=()):
    sigmas = np.sqrt(FULL.diagonal())
    names = [(f"STA{axis}", code, "m") for code in PLACES for axis in "XYZ"]
    values = [*np.ravel(list(PLACES.values())), 0.05]
    lines = ["%=SNX 2.02 ABC 24:001:00000 ABC 23:183:00000 23:183:86370 P 00007 2 S"]
    lines += ["+SOLUTION/ESTIMATE", "*INDEX TYPE__ CODE PT SOLN"]
    for i, (what, code, unit) in enumerate([*names, ("VELX", "AAAA", "m/y")]):
        front = f" {i + 1:5} {what:6} {code}  A    2 23:183:43200 {unit:4} 2"
        lines.append(f"{front} {values[i]:21.14E} {sigmas[i]:11.5E}")
    lines += [*more, "-SOLUTION/ESTIMATE"]
    if form:
        correlations = FULL / np.outer(sigmas, sigmas) + np.diag(sigmas - 1)
        matrix = {"COVA": FULL, "CORR": correlations, "INFO": np.linalg.inv(FULL)}[form[2:]]
        lines.append(f"+SOLUTION/MATRIX_ESTIMATE {form}")
        for row in range(7):
            start, end = (0, row + 1) if form[0] == "L" else (row, 7)
            for column in range(start, end, 3):
                numbers = "".join(f" {v:21.14E}" for v in matrix[row, column:end][:3])
                lines.append(f" {row + 1:5} {column + 1:5}{numbers}")
        lines.append(f"-SOLUTION/MATRIX_ESTIMATE {form}")
    return "\n".join([*lines, "%ENDSNX", ""])


def project_with(folder, *blocks, crs="EPSG:7844"):
    document = {"geopipe": 1, "crs": crs, "statistics": {"scale": "apriori"}}
    return save(folder, yaml.safe_dump(document | {"observations": list(blocks)}), "next.yaml")


@pytest.mark.parametrize("form", ["L COVA", "U COVA", "L CORR", "U INFO", ""])
def test_every_form_of_the_matrix_gives_the_covariance(tmp_path, form):
    path = save(tmp_path, sinex(form), "day.snx")
    block = project_with(tmp_path, {"kind": "position", "file": "day.snx"})
    expected = FULL[:6, :6] if form else np.diag(FULL.diagonal()[:6])
    for project in importers.load(path), importers.load_own(block):
        np.testing.assert_allclose(covariance(project), expected, rtol=1e-9 if form else 1e-5)
        np.testing.assert_allclose(project.observations.value, np.ravel([*PLACES.values()]), 1e-13)
        assert set(project.observations.epoch) == {2023.5}
        assert (
            "1 record left out, velocities, which are no positions: line 10" in project.warnings[0]
        )
    assert "does not name its reference frame" in project.warnings[-1]
    assert_same(importers.load(path), imported(path, tmp_path / "project"))


def test_a_site_keeps_its_last_solution_and_its_points_apart(tmp_path):
    rows = [row for row in sinex().splitlines() if " STA" in row and "AAAA" in row]
    earlier = [f"{20 + i:6}{row[6:]}".replace("A    2", "A    1") for i, row in enumerate(rows)]
    other = [f"{30 + i:6}{row[6:]}".replace("A    2", "B    1") for i, row in enumerate(rows)]
    project = importers.load(save(tmp_path, sinex("", earlier + other), "day.txt"))
    assert project.points.ids == ["AAAA_A", "AAAA_B", "BBBB"]
    assert "3 records left out, earlier solutions of AAAA: lines 11-13" in project.warnings[1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-SOLUTION/MATRIX", "*", r"day\.snx:12: the block .* has no end"),
        ("SOLUTION/ESTIMATE", "SOLUTION/APRIORI", "no normal equations"),
        ("STAY   BBBB", "VELY   BBBB", "site 'BBBB' lacks STAX, STAY or STAZ"),
        ("     5 STAY", "     4 STAY", r"day\.snx:8: the index 4 is used twice"),
        ("43200 m ", "43200 mm", "the unit m"),
        ("L COVA", "L SRIF", "COVA, CORR or INFO"),
        ("     6     4", "*", "no valid variance of parameter 6"),
    ],
)
def test_a_damaged_solution_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        importers.load(save(tmp_path, sinex().replace(old, new), "day.snx"))


def test_the_limit_of_correlated_rows_holds(tmp_path):
    more = [f"{9 + i:6} TGNTOT AAAA  A    1 23:183:43200 m    2 0.1 0.1" for i in range(5000)]
    with pytest.raises(InputError, match="more than the limit of 5,000"):
        importers.load(save(tmp_path, sinex("L INFO", more), "day.snx"))


PIECES = st.sampled_from(["", " ", "\n", "-", "+", "0", "9" * 12, "E+99", "nan", "\n+", "\n-"])


@given(
    form=st.sampled_from(["L COVA", "U INFO", "L CORR", ""]),
    edits=st.lists(st.tuples(st.floats(0, 1), st.integers(0, 30), PIECES | st.text()), min_size=1),
)
def test_damaged_text_gives_no_traceback(tmp_path, form, edits):
    text = sinex(form)
    for share, cut, piece in edits:
        at = int(share * len(text))
        text = text[:at] + piece + text[at + cut :]
    with suppress(GeopipeError):
        importers.load(save(tmp_path, text.encode(errors="replace"), "day.snx"))


def figures(results):
    names = (*GEOCENTRIC_NAMES, "sigma_east", "sigma_north", "sigma_height")
    return {row["id"]: [row[name] for name in names] for row in results.table("points")}


def test_handing_on_gives_what_one_adjustment_gives(tmp_path):
    single, star, positions = jobs.clusters()
    wrong = [(single[1][0][0], single[1][0][1] + [0.004, -0.003, 0.002])]
    first = [*jobs.cluster_lines(*star), *jobs.cluster_lines(*positions)]
    whole = geopipe.run(jobs.write_dna(tmp_path, first + jobs.cluster_lines("G", wrong), [], ""))
    notes = exporters.export(jobs.write_dna(tmp_path, first, [], ""), file=tmp_path / "first.snx")
    assert "2 points with a site code for the id" in notes[-2]
    assert max(map(len, (tmp_path / "first.snx").read_text(encoding="ascii").splitlines())) == 80
    (start, end), vector = wrong[0]
    row = {"from": start, "to": end, **dict(zip(("dx", "dy", "dz"), vector.tolist(), strict=True))}
    second = {"kind": "baseline", "rows": [row], "covariance": (1e6 * jobs.OWN).tolist()}
    handed = geopipe.run(project_with(tmp_path, {"kind": "position", "file": "first.snx"}, second))
    assert handed.summary["warnings"] == []
    for name, expected in figures(whole).items():
        np.testing.assert_allclose(figures(handed)[name], expected, rtol=0, atol=2e-6)
    assert handed.summary["total"]["vtpv"] == pytest.approx(
        whole.summary["total"]["vtpv"], rel=1e-3
    )


def test_fixed_points_are_handed_on_with_their_frame(tmp_path):
    star = jobs.cluster_lines(*list(jobs.clusters())[1])
    path = jobs.write_dna(tmp_path, star, [jobs.station_line("D", "CCC")], frame="GDA94")
    exporters.export(path, "sinex", tmp_path / "a.snx", points=["D", "0007"])
    alone = geopipe.run(tmp_path / "a.snx")
    assert (alone.summary["crs"], sorted(figures(alone))) == ("EPSG:4938", ["0007", "D"])
    assert "covariance is singular" in alone.summary["warnings"][0]
    assert figures(alone)["D"][3:] == pytest.approx([0.01] * 3)
    later = geopipe.run(project_with(tmp_path, {"kind": "position", "file": "a.snx"}))
    shift = np.subtract(figures(later)["D"], figures(alone)["D"])[:3]
    assert np.linalg.norm(shift) == pytest.approx(1.55, abs=0.1)  # from GDA94 to GDA2020


def test_a_project_in_the_plane_is_refused(projects, tmp_path):
    with pytest.raises(GeopipeError, match="needs a `crs`"):
        exporters.export(projects / "quadrilateral", "sinex", tmp_path / "a.snx")
