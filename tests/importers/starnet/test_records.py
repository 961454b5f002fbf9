"""Each way of writing a figure must give the figure back."""

import pytest

import geopipe
from geopipe.cli import main
from tests.importers.starnet.jobs import (
    BASE,
    SQUARE,
    assert_at,
    places,
    refusal,
    warnings,
    write,
)

CORNER = "C A 1000 500 ! !\n"
SPELLINGS = {
    "single": BASE + "A A-B-D 90-00-00\nD A-D 100\nB B-C N90-00-00E\nD B-C 100",
    "measure": BASE + "M A-B-D 90-00-00 100 4 .01\nm B-A-C -90-00 100 'pin # found",
    "packed": BASE + "M A-B-C 44.596 141.4213562\nBM A-D 90.0000 100",
    "missing": BASE + "M A-B-D 90-00-00 ?\nM A-X-D ? 100\nBM B-C S90-00-00E 100 !&",
    "sets": BASE + "DB A\nDN B 10-00-00\nDM D 100-00-00 100\nDE\nDB B\nDN A 0\nDM C 270 100\nDE",
    "faces": BASE + "DB A\nDN B 0\nDN B 180\nDM D 90 100\nDM D 270 100\nDE\nBM B-C 90 100",
    "traverse": BASE + "TB A\nT B 270 100\nD A-C 141.4213562\nT C 270 100\nT D 270 100\nTE A 270 B",
    "from a bearing": CORNER + "TB S45-00-00W\nT A 135 100\nT B 270 100\nT C 270 100\nTE D",
    "to a bearing": CORNER + "TB\nT A ? 100\nT B 270 100\nT C 270 100\nTE D 30-00-00 N30-00-00E",
    "map": CORNER + ".MAP ON\nTB\nT A N0-00-00E 100\nT B 90 100\nT C S0-00-00W 100\nTE D",
    "turned map": BASE + ".MAP ON ANG\nTB\nT A 10 100\nT B 100 100\nT C 190 100\nT D 280 100\nTE A",
    "open map": BASE + ".MAP ON ANG\nTB S10-00-00W A\nT B 100 100\nT C 190 100\nTE D 280 A",
    "orders": ".ORDER EN FromAtTo\nC A 500 1000 !!\nC B 500,1100. ! !\nM B-A-D 90 100\n"
    ".ORDER\nM B-A-C 270 100",
    "units": BASE + ".UNITS FeetInt GONS\nM A-B-D 100.0 328.0839895\n.U\n.MULT 2\nBM B-C 90 50",
    "scale": BASE + ".SCALE 0.5\nBM A-D 90 200\n.SCALE\nBM B-C 90 100",
    "names": BASE + ".SEP :\n.ALIAS NAME D D-1\nBM A:D-1 90 100\n.SEP\nBM B-C 90 100",
    "off": BASE + ".DATA OFF\nD A-D 7\n.SCALE 2\n.da on\nBM A-D 90 100\nBM B-C 90 100\n.END\n?",
    "free": BASE + "BM A-D 90 100\nBM B-C 90 100\nD A-D 107 *",
    "slopes": BASE + ".3D\nBM A-D 90 100 90-00-01.4 1.5/1.6\n.CURVE OFF\nBM B-C 90 200 330",
    "listed twice": "C A 999 499\n" + BASE + "C D 1 2\nC D 3 4\nBM A-D 90 100\nBM B-C 90 100",
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SPELLINGS)
def test_the_square_comes_back(tmp_path, name):
    results = geopipe.run(write(tmp_path, SPELLINGS[name]))
    assert_at(results, SQUARE)
    assert results.summary["total"]["vtpv"] < 1e-5


def test_an_imported_project_gives_the_same_results(tmp_path):
    data = BASE + 'M A-B-D 90-00-05 100.004 \'pin, "old" one\nBM B-C 90 100 ! 0.01\nD C-D 100.01'
    project = write(tmp_path, {"a.dat": data + "\n.REL C-D", "b.dat": "D A-C 141.42"})
    assert main(["import", str(project), "--out", str(tmp_path / "new")]) == 0
    direct, imported = geopipe.run(project), geopipe.run(tmp_path / "new")
    assert_at(imported, places(direct), 1e-8)
    assert imported.table("points")[3]["description"] == 'pin, "old" one'
    assert len(imported.table("relative_ellipses")) == 1
    assert {"a.dat:5", "b.dat:1"} < {row["source"] for row in direct.table("observations")}


def test_verify_sees_a_change_in_any_data_file(tmp_path):
    project = write(tmp_path, BASE + ".INCLUDE more.dat")
    (tmp_path / "more.dat").write_text("BM A-D 90 100")
    assert [main([command, str(project)]) for command in ("run", "verify")] == [0, 0]
    (tmp_path / "more.dat").write_text("BM A-D 90 101")
    assert main(["verify", str(project)]) == 1


def test_options_end_with_their_file(tmp_path):
    (tmp_path / "child.dat").write_text("BM A-D 90 50\n.MULT 4")
    files = {"a.dat": BASE + ".MULT 2\n.INCLUDE CHILD.DAT\nBM B-C 90 50", "b.dat": "D C-D 100"}
    assert_at(geopipe.run(write(tmp_path, files)), SQUARE)


def test_side_shots_never_move_the_network(tmp_path):
    shots = "SS A-B-D 91 101\nSS A-B-T 180 10 'tree\nSS B-A-T 0 111"
    results = geopipe.run(write(tmp_path, BASE + "BM A-D 90 100\n" + shots))
    assert_at(results, {"D": SQUARE["D"], "T": (990, 500), "T~2": (989, 500)})
    assert "D~2" in places(results) and "(lines 4, 6)" in warnings(results)


@pytest.mark.parametrize("turned", [0, 180])
def test_readings_in_face_2_count_singly_whether_or_not_they_were_turned(tmp_path, turned):
    data = f""".CURVE OFF
        C A 1000 500 10 !!!
        C B 1100 500 10 !!!
        DB A
        DM D {90 + turned} 100 270
        DM B {turned} 100 270
        DM B 0 100 90
        DE"""
    results = geopipe.run(write(tmp_path, data, "3D"))
    assert_at(results, {"D": (1000, 600, 10)})
    assert results.summary["total"]["redundancy"] == 9 - 4


def test_a_3d_job_may_mix_heights_levelling_and_2d_lines(tmp_path):
    data = """C A 1000 500 10 ! ! !
        .DELTA ON
        BM A-B 0 100 2.0 1.5/1.25
        L B-Mark 1.5 200
        .DELTA OFF
        .CURVE OFF
        M A-B-D 90 200 30
        .2D
        M B-A-C 270 100"""
    results = geopipe.run(write(tmp_path, data, "3D"))
    assert_at(results, {"B": (1100, 500, 12.25), "C": (1100, 600), "D": (1000, 600, 183.205081)})
    assert places(results, ["height"])["Mark"] == pytest.approx([13.75])


def test_weighted_and_singly_fixed_coordinates(tmp_path):
    data = CORNER + "C D 1000.5 600.03 ! 0.01\nC B 1100 510 * *\nD A-D 100.00125 0.01"
    results = geopipe.run(write(tmp_path, data))
    assert_at(results, {"D": (1000.5, 600.015)}, 2e-5)
    assert "without observations are left out (line 3)" in warnings(results)


def test_a_planned_network_has_no_values(tmp_path):
    data = BASE + "C C 1100 600\nM B-A-C\nDB A\nDN B\nDM C\nDE"
    assert geopipe.design(write(tmp_path, data)).summary["total"]["redundancy"] == 2


def test_a_job_names_what_it_has_no_use_for(tmp_path):
    data = "E A 10 !\nL A-B 1 100\n.2D\nBM A-D 90 100"
    assert "no use for these observations (line 4)" in warnings(
        geopipe.run(write(tmp_path, data, "LEV"))
    )
    assert "no use for these observations (line 4)" in warnings(
        geopipe.run(write(tmp_path, BASE + "BM A-D 90 100\nL A-B 1 100"))
    )


@pytest.mark.parametrize(
    ("data", "job", "place"),
    [
        (BASE + "M A-B-D 90 100", "2D", (1000, 600, None)),
        ("C A 0 0 5 !!!\nBM A-D 0 10 90 1.5/1.0", "3D", (10, 0, 5.5)),
        ("E A 5 !\nL A-D 2 100", "Lev", (None, None, 7)),
    ],
)
def test_a_data_file_alone_says_what_is_guessed(tmp_path, data, job, place):
    (tmp_path / "alone.dat").write_text(data)
    results = geopipe.run(tmp_path / "alone.dat")
    assert_at(results, {"D": place})
    for words in f"local {job} job", "taken as metres", "they are guessed":
        assert words in warnings(results)


def test_a_data_file_takes_the_options_of_the_project_of_its_name(tmp_path):
    write(tmp_path, {"job.dat": BASE + "BM A-D 90 200", "other.dat": "?"}, scale_factor=0.5)
    assert_at(geopipe.run(tmp_path / "job.dat"), {"D": SQUARE["D"]})


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("A A-B-D 90-61-00", "job.dat:3: angle '90-61-00' has 61 minutes"),
        ("D A-D 100,25", "decimal comma"),
        ("M A-B-D 90 100 88-00-00", "write .3D"),
        ("M A-B-D 90 100 1.5/1.6", "no HI/HT"),
        ("D A-1-D 100", "needs 2 stations"),
        ("B A-D N91-00-00E", "more than a right angle"),
        ("C D 1 2 3", "C needs north and east"),
        ("C A 1 2 ! !\nD A-B 100", "other coordinates"),
        ("DM D 90 100", "outside a direction set"),
        ("TB A\nT B 90 100", "job.dat:3: this traverse has no TE"),
        ("TB A\nT B 90 x\nT C 90 1\nTE D", "job.dat:4: distance 'x' is not a number"),
        (".3D\nD A-D 100", "needs a zenith on the same line"),
        (".INST Other", "'Other' is not in the library"),
        (".PRISM 30", "does not apply .PRISM"),
        (".VLEVEL Feet", "as L lines"),
        (".NEWOPTION 3", "may change the result"),
        (".UNITS Feet", "FeetUS or FeetInt"),
        (".GPS AddHiHt ON", "'AddHiHt' is not known"),
        ("GH A 30", "does not read 'GH'"),
        ("P D 45-00-00 66-00-00\nD A-D 5", "need a grid job"),
        ("G2 1 1 1", "no G1 line"),
    ],
)
def test_what_is_wrong_or_not_honoured_is_refused(tmp_path, lines, message):
    assert message in refusal(write(tmp_path, BASE + lines))
