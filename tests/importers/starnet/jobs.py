"""Made-up STAR*NET jobs."""

import pytest

import geopipe
from geopipe.errors import InputError

INSTRUMENT = """\
distance_std_err 0.002
edm_ppm 3
angle_std_err 4
direction_std_err 3
azimuth_std_err 5
zenith_std_err 6
delta_elev_std_err 0.004
instrument_centering_error 0.001
target_centering_error 0.002
vertical_centering_error 0.003
level_section_type LENGTH
level_std_err 0.0001
"""
# A square of 100 m, clockwise from its south-west corner. Each value is north, east.
SQUARE = {"A": (1000, 500), "B": (1100, 500), "C": (1100, 600), "D": (1000, 600)}
BASE = "C A 1000 500 ! !\nC B 1100 500 ! !\n"


def write(folder, data, job="2D", instrument=INSTRUMENT, **options):
    """A project of one data file, or of a dict of them."""
    files = data if isinstance(data, dict) else {"job.dat": data}
    options = {"adjustment_type": job, "linear_units": "Meters"} | options
    lines = ["*STAR*NET 3", "[Adjustment]", *(f"{key} {value}" for key, value in options.items())]
    lines += ["[Instrument]", instrument, "[DataFileList]", '2 "not ticked.dat"']
    for name, text in files.items():
        (folder / name).write_text(text, encoding="utf-8")
        lines.append(f'3 "{name}"')
    (folder / "job.snproj").write_text("\n".join(lines), encoding="utf-8")
    return folder / "job.snproj"


def places(results, axes=("north", "east")):
    return {row["id"]: tuple(row[axis] for axis in axes) for row in results.table("points")}


def assert_at(results, truth, tolerance=1e-5):
    found = places(results, ("north", "east", "height"))
    for name, place in truth.items():
        assert found[name][: len(place)] == pytest.approx(place, abs=tolerance), name


def refusal(path):
    with pytest.raises(InputError) as error:
        geopipe.load(path)
    return str(error.value)


def warnings(results):
    return "\n".join(results.summary["warnings"])
