"""Projects that name GSI files, and real files from the instrument to the adjustment."""

import re
import shutil
from dataclasses import replace

import numpy as np
import pytest

from geopipe.adjustment.attempts import adjust
from geopipe.importers import convert, load_own
from geopipe.importers.fieldbook import tables_for_blocks
from tests.importers.files import (
    document_of,
    imported,
    load,
    point_figures,
    pointing,
    record,
    rows_of,
    save,
    station,
)


def project_naming(folder, file, blocks, more=""):
    entries = "".join(f"  - {{{block}, file: {file}}}\n" for block in blocks)
    text = f"geopipe: 1\nunits: {{angle: gon}}\nobservations:\n{entries}{more}"
    return load(save(folder, text, "p.yaml"))


@pytest.mark.parametrize(
    ("kinds", "warned"),
    [
        ("direction zenith slope_distance", []),
        ("direction zenith distance", []),
        ("direction", ["2 rows of kind zenith", "2 rows of kind slope_distance"]),
        ("direction zenith slope_distance distance", ["2 distances counted twice"]),
    ],
)
def test_blocks_that_leave_out_or_double_are_warned_of(tmp_path, kinds, warned):
    save(tmp_path, "\n".join([station("S"), pointing("A", 0), pointing("B", 9)]), "F.GSI")
    tables_for_blocks.cache_clear()
    project = project_naming(tmp_path, "F.GSI", [f"kind: {k}, sigma: 1" for k in kinds.split()])
    assert tables_for_blocks.cache_info().misses == 1
    assert project.source(1) == "F.GSI:3"
    for warning, words in zip(project.warnings, warned, strict=True):
        assert words in warning


def test_the_files_units_go_before_the_projects(tmp_path):
    sight = record(("110001", "A"), ("21.324", 9000000), ("32..01", 1000000))
    save(tmp_path, station("S") + "\n" + sight, "f.gsi")
    blocks = "kind: direction, sigma: 1 mgon", "kind: distance, sigma: 1, units: {length: us_ft}"
    values = project_naming(tmp_path, "f.gsi", blocks).observations.value
    assert values == pytest.approx([np.pi / 2, 304.8006096])


@pytest.mark.slow
def test_rounds_go_through_all_three_stages_as_a_free_network(peers, tmp_path):
    path = peers / "gsi" / "network-rounds.gsi"
    conversion = convert(path)
    rows = rows_of(conversion, "directions.csv")
    assert (len(rows), conversion.notes) == (1400, ())
    assert len({(row["from"], row["set"]) for row in rows}) == 22 * 7
    shutil.copy(path, tmp_path)
    blocks = [
        ", ".join(f"{key}: {value}" for key, value in block.items() if key != "file")
        for block in document_of(conversion)["observations"]
    ]
    set_ups = f"set_ups: {document_of(conversion)['set_ups']}\n"
    raw = adjust(project_naming(tmp_path, path.name, blocks, set_ups))
    defects = {name: stage.defect for name, stage in raw.stages.items()}
    assert defects == {"station": 0, "network": 3, "height": 1}
    assert 0.2 < raw.total.sigma0 < 1.5
    assert not np.isnan(raw.points.coordinates).any()
    written = adjust(imported(path, tmp_path / "imported"))
    np.testing.assert_allclose(written.points.coordinates, raw.points.coordinates, atol=1e-7)

    # The plain means of the rounds at BP04; 0.5 mm across the shortest sight is 2.4 mgon.
    at = {name: own["north"] + 1j * own["east"] for name, own in point_figures(raw).items()}
    for target, mean in {"BP02": 53.81126, "BP05": 181.89784, "BP06": 277.96386}.items():
        angle = np.angle((at[target] - at["BP04"]) / (at["BP03"] - at["BP04"])) * 200 / np.pi
        assert angle % 400 == pytest.approx(mean, abs=0.003)


def test_sections_sum_to_what_the_level_computed(peers):
    path = peers / "gsi" / "levelling-bffb.gsi"
    conversion = convert(path)
    sections = iter(rows_of(conversion, "height_differences.csv"))
    lines = path.read_text("latin-1").split("*41")[1:]
    assert len(lines) == 32
    differing = []
    for line in lines:
        heights = [int(word) / 1e5 for word in re.findall(r" 83\.\..8([+-]\d+)", line)]
        end, length = re.findall(r"\+0+(\w+) 571.* 574\.\.8\+(\d+)", line)[-1]
        own = [next(sections)]
        while own[-1]["to"] != end:
            own.append(next(sections))
        rise, way = (sum(float(row[name]) for row in own) for name in ("value", "distance"))
        if abs(rise - heights[-1] + heights[0]) > 1e-4 or abs(way - int(length) / 1e5) > 0.02:
            differing.append(own[0]["from"] + end)
    assert next(sections, None) is None
    assert "14 records left out, not understood: lines 471-472" in conversion.notes[0]
    # In two set-ups the file contradicts itself.
    assert differing == ["UG", "RM"]
    assert conversion.notes[1].endswith("does not follow from them: lines 256, 534")


def test_levelling_adjusts_with_its_loop_closures(peers, tmp_path):
    adjustment = adjust(imported(peers / "gsi" / "levelling-bffb.gsi", tmp_path))
    assert not any(name.isdigit() for name in adjustment.project.points.ids)
    assert not np.isnan(adjustment.points.coordinates[:, 2]).any()
    assert (adjustment.total.redundancy, adjustment.stages["height"].defect) == (15, 2)
    misclosures = np.abs(np.concatenate([each.misclosure for each in adjustment.conditions]))
    assert len(misclosures) == 15
    for closure in (0.00011, 0.00019, 0.07336):  # G-F, G-E and I-N, there and back
        assert np.isclose(misclosures, closure, rtol=0, atol=1e-6).any()


@pytest.mark.slow
def test_a_polar_survey_gives_the_coordinates_that_the_instrument_stored(peers, tmp_path):
    path = peers / "gsi" / "polar-gsi8.gsi"
    project = imported(path, tmp_path)
    adjustment = adjust(replace(project, set_ups=None))  # as the instrument computed
    records = [line for line in path.read_text().splitlines() if " 21." in line]
    stored = [[int(word) / 1000 for word in re.findall(r" 8[123]\.\.00(\S+)", r)] for r in records]
    rows = [row for row, coordinates in enumerate(stored) if coordinates and row not in (131, 492)]
    assert len(rows) == 686  # one has no distance, and one contradicts its height
    found = adjustment.points.coordinates[project.observations.target[rows]]
    np.testing.assert_allclose(found, [stored[row] for row in rows], rtol=0, atol=0.003)


def test_packed_degrees_without_a_station_record(peers, tmp_path):
    path = peers / "gsi" / "polar-gsi16.gsi"
    conversion = convert(path)
    assert rows_of(conversion, "zeniths.csv")[0]["value"] == "91 17 51"
    assert "23 records left out, copies" in conversion.notes[0]
    assert "station@1" in conversion.notes[1]
    assert not np.isnan(adjust(imported(path, tmp_path)).points.coordinates).any()


def test_what_the_first_release_read_otherwise_is_kept_for_verify(tmp_path):
    feature = record(("410001", 2), ("42", 0), ("43", 0))
    save(tmp_path, "\n".join([station("S"), pointing("A", 0), feature, pointing("B", 9)]), "f.gsi")
    project_naming(tmp_path, "f.gsi", ["kind: direction, sigma: 1", "kind: zenith, sigma: 1"])
    corrections = load_own(tmp_path / "p.yaml").corrections
    assert corrections == ("f.gsi: a feature code is no station: line 3",)
