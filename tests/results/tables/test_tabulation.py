import csv
import json
import math
import re
from dataclasses import replace

import numpy as np
import pytest

from geopipe.project.units import Units
from geopipe.results.storage.reading import flattened, opened
from geopipe.results.tables import csv_files
from geopipe.results.tables.result_columns import table_columns
from geopipe.results.tables.tabulation import tabulate
from tests.manual import read_page
from tests.results import made_up
from tests.results.made_up import files, write


def table(folder, stem):
    with (folder / f"{stem}.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def cells(row, names):
    return [row[name] for name in names.split()]


def test_observations_in_the_projects_units(tmp_path):
    write(tmp_path)
    rows = table(tmp_path, "observations")
    assert [row["source"] for row in rows] == [f"rows.csv:{n}" for n in (2, 3, 4, 5, 5, 6)]
    figures = "value adjusted unit residual sigma_unit"
    assert cells(rows[0], figures) == ["0.0000000", "399.9996000", "gon", "-0.4000", "mgon"]
    assert cells(rows[2], figures) == ["141.420000", "141.422000", "m", "2.000", "mm"]
    assert cells(rows[2], "flag reduction_scale reduction_face") == ["outlier", "-0.056600", ""]
    assert cells(rows[4], "component residual w") == ["north", "0.000", "0.000"]
    assert cells(rows[5], "flag reason residual") == ["excluded unused", "wrong target", ""]


def test_other_axes_sense_and_units(tmp_path):
    units = Units("dms", "ft", "arcsec", "cm", axes="sw", clockwise=False)
    write(tmp_path, made_up.adjustment(units=units))
    point = table(tmp_path, "points")[2]
    assert cells(point, "x y") == [f"{-5600100 / 0.3048:.6f}", f"{-500000 / 0.3048:.6f}"]
    assert cells(point, "sigma_x sigma_y covariance_x_y") == ["0.2449", "0.3000", "0.02000000"]
    assert point["ellipse_azimuth"] == "116 33 54.184"  # 180° - atan 2
    rows = table(tmp_path, "observations")
    assert cells(rows[1], "value adjusted residual") == ["45 00 00.000", "44 59 58.704", "-1.296"]
    assert cells(rows[3], "component value residual") == ["y", "328.083990", "0.1000"]
    assert float(rows[3]["w"]) > 0 > float(rows[3]["estimated_error"])
    assert table(tmp_path, "functions")[0]["value"] == "351 00 00.000"


def test_an_angle_is_never_printed_as_the_full_circle(tmp_path):
    adjustment = made_up.adjustment()
    adjustment.observations.residual[0] = -1e-12
    write(tmp_path, adjustment)
    assert table(tmp_path, "observations")[0]["adjusted"] == "0.0000000"


def test_frames_are_unrounded_and_format_like_the_files(tmp_path):
    adjustment = made_up.adjustment(units=Units("dms", angle_sigma="arcsec"))
    tables = tabulate(adjustment)
    assert tables.frames["points"]["sigma_north"][2] == pytest.approx(math.sqrt(6), abs=1e-14)
    write(tmp_path, adjustment)
    for stem in ("points", "observations", "conditions", "groups", "functions"):
        columns = tables.columns[stem]
        assert table(tmp_path, stem) == [
            {name: columns[name].format(value, row) for name, value in row.items()}
            for row in tables.frames[stem].iter_rows(named=True)
        ]


def test_the_summary(tmp_path):
    write(tmp_path)
    summary = json.loads(files(tmp_path)["summary.json"], parse_constant=pytest.fail)
    assert summary["total"]["sigma0"] == 1.5
    # With two degrees of freedom, chi-square has the quantiles -2 ln(1 - p).
    assert summary["total"]["global_test"] == {
        "verdict": "passed",
        "lower": pytest.approx(math.sqrt(-math.log(0.975))),
        "upper": pytest.approx(math.sqrt(-math.log(0.025))),
    }
    assert list(summary["stages"]) == ["network"]
    assert summary["stages"]["network"]["critical"] is None
    assert summary["observations"]["outlier"] == summary["misclosures"]["flagged"] == 1


def test_ids_stay_text(tmp_path):
    ids = ["=1+1", "<script>", 'Piz "Michel", Süd', "007"]
    write(tmp_path, made_up.adjustment(ids=ids))
    assert [row["id"] for row in table(tmp_path, "points")] == ["'=1+1", *ids[1:]]
    assert table(tmp_path, "conditions")[0]["points"].startswith("'=1+1 - <script>")
    with opened(tmp_path) as stored:
        assert stored.table("points")["id"].to_list() == ids


def test_a_design_has_the_planned_values(tmp_path):
    adjustment = made_up.adjustment()
    found = replace(adjustment.observations, planned=np.array([-0.25 * np.pi, 0, 7, 1, 1, 1]))
    write(tmp_path, replace(adjustment, design=True, observations=found))
    adjusted = [row["adjusted"] for row in table(tmp_path, "observations")]
    assert adjusted[:3] == ["350.0000000", "0.0000000", "7.000000"]


def test_a_table_is_the_same_in_pieces(tmp_path, monkeypatch):
    write(tmp_path / "whole")
    monkeypatch.setattr(csv_files, "_ROWS_AT_ONCE", 2)
    write(tmp_path / "pieces")
    assert files(tmp_path / "pieces") == files(tmp_path / "whole")


def test_the_manual_names_every_file_column_and_key():
    page = read_page("results.md")
    sections = dict(re.findall(r"^#+ (\S+)\n(.*?)(?=^#|\Z)", page, re.M | re.S))
    for stem, columns in table_columns(Units()).items():
        described = re.findall(r"^\| (`.*?) \|", sections[f"{stem}.csv"], re.M)
        assert sorted(re.findall("`(.*?)`", " ".join(described))) == sorted(columns), stem
    for path in flattened(tabulate(made_up.adjustment()).summary):
        assert f"{path.split('.')[-1]}`" in sections["summary.json"]
