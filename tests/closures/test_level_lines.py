import pytest

import geopipe
from geopipe.closures import closure


def sheet(folder, rows, heights="A 100", limit=None, more=""):
    """A row is `from to rise length`."""
    points = ", ".join(
        "{{id: {}, height: {}, fixed: height}}".format(*p.split()) for p in heights.split(",")
    )
    (folder / "t.csv").write_text("from,to,value,distance\n" + "\n".join(rows).replace(" ", ","))
    (folder / "project.yaml").write_text(
        f"geopipe: 1\npoints: [{points}]\n"
        f"observations: [{{kind: height_difference, sigma: 2 mm, file: t.csv}}{more}]\n"
        + f"closures: {{levelling: {limit}}}"
        * bool(limit)
    )
    summary = geopipe.plan(folder).summary
    found = {
        "".join(row["points"]): (
            row["length"],
            round(row["misclosure"], 6),
            row["limit"],
            row["met"],
        )
        for row in summary["closures"]["routes"]
    }
    return found, summary


def test_a_line_a_loop_and_a_spur(tmp_path):
    line = ["A 1 1.000 1000", "2 1 -0.503 2000", "2 B 0.505 1000", "2 S 3 50"]
    loop = ["1 3 0.2 400", "3 4 0.3 300", "4 1 -0.505 300"]
    found, _ = sheet(tmp_path, line + loop, "A 100, B 102", "4 mm/sqrt(km)")
    assert found == {
        "A12B": (4000, 8, pytest.approx(8), True),
        "1341": (1000, -5, pytest.approx(4), False),
    }


def test_a_section_that_is_levelled_twice(tmp_path):
    found, _ = sheet(tmp_path, ["A 1 1.000 100", "1 A -0.996 120", "1 B 1 100"], "A 100, B 102")
    assert found == {"A1B": (210, -2, None, None), "A1A": (220, 4, None, None)}


def test_an_observed_height_is_known(tmp_path):
    observed = ", {kind: coordinate, sigma: 5 mm, rows: [{id: B, height: 101}]}"
    assert sheet(tmp_path, ["A B 1.003 100"], more=observed)[0] == {"AB": (100, 3, None, None)}


def test_a_limit_that_cannot_be_checked_is_a_warning(tmp_path):
    found, summary = sheet(tmp_path, ["A 1 1 ", "1 B 1 "], "A 100, B 102", "4 mm/sqrt(km)")
    assert found == {"A1B": (None, 0, None, None)}
    assert "not checked for 1 route, first A - 1 - B: its length" in summary["warnings"][-1]
    assert "checks nothing" in sheet(tmp_path, ["A 1 1 100"], limit="3 mm")[1]["warnings"][-1]


@pytest.mark.parametrize(("name", "most"), [("_MOST_ROUTES", 1), ("_MOST_POINTS", 3)])
def test_a_large_network_is_listed_only_against_a_limit(tmp_path, monkeypatch, name, most):
    monkeypatch.setattr(closure, name, most)
    rows = ["A 1 1 90", "1 2 1 90", "2 A -2 90", "1 3 1 90", "3 2 0 90"]
    found, summary = sheet(tmp_path, rows)
    assert (found, summary["warnings"]) == ({}, [])
    assert "left off the closure sheet" in summary["closures"]["notes"][0]
    assert set(sheet(tmp_path, rows, limit="3 mm")[0]) == {"A12A", "1321"}
