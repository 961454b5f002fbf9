import pytest

from geopipe import importers
from geopipe.cli import main
from geopipe.errors import InputError
from tests.importers.files import level_line, pointing, record, save, station

MOVED = [station("S"), pointing("A", 0), record(("110001", "B"), ("21.322", 5), ("88..10", 1600))]


def project(folder, lines, *blocks, name="day.dat"):
    save(folder, "\n".join(lines), name)
    entries = "".join(f"  - {{sigma: 1, file: {name}, {block}}}\n" for block in blocks)
    text = f"geopipe: 1\nunits: {{angle: gon}}\nobservations:\n{entries}"
    return save(folder, text, "project.yaml")


@pytest.mark.parametrize("name", ["day.dat", "day.raw", "day", "day.m5"])
def test_the_content_tells_the_format(tmp_path, name):
    found = importers.load_own(project(tmp_path, MOVED[:2], "kind: direction", name=name))
    assert found.points.ids == ["A", "S"]


def test_a_table_stays_a_table(tmp_path):
    path = project(tmp_path, ["from to value", "A B 10"], "kind: distance")
    assert importers.load_own(path).observations.value.tolist() == [10]


@pytest.mark.parametrize(("answer", "ids"), [("T", "ABST"), ("S", "ABS")])
def test_the_project_names_a_station_in_doubt(tmp_path, answer, ids):
    asked = importers.load_own(project(tmp_path, MOVED, "kind: direction"))
    assert "station@3" in asked.points.ids
    assert "`stations: {station@LINE: ID}`" in asked.warnings[0]
    blocks = "kind: direction", f"kind: zenith, stations: {{station@3: {answer}}}"
    found = importers.load_own(project(tmp_path, MOVED, *blocks))
    assert found.points.ids == list(ids)
    assert not any("station@" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        (["station@2: T"], "no set-up in doubt begins there; in doubt are station@3"),
        (["S: T"], "project.yaml:4: 'S' is no station in doubt"),
        (["station@3: T", "3: U"], "project.yaml:5: another entry gives '3' another id"),
    ],
)
def test_an_answer_that_does_not_fit_is_refused(tmp_path, answers, message):
    kinds = zip(("direction", "zenith"), answers, strict=False)
    blocks = [f"kind: {kind}, stations: {{{answer}}}" for kind, answer in kinds]
    with pytest.raises(InputError, match=message):
        importers.load_own(project(tmp_path, MOVED, *blocks))


def test_summed_turning_points_are_a_note_that_strict_passes_over(tmp_path, capsys):
    lines = level_line(("A", 0), ("1", 0.5), ("2", 0.7), ("B", 1))
    path = project(tmp_path, lines, "kind: height_difference")
    path.write_text(path.read_text() + "points: [{id: A, height: 10, fixed: height}]")
    for command in "check", "run":
        assert main([command, str(path), "--strict"]) == 0
        said = " ".join(capsys.readouterr().out.split())
        assert "Notes - day.dat: 2 turning points summed" in said
        assert "`format: gsi_set_ups` keeps them" in said
    assert "2 turning points" in (tmp_path / "results" / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("arguments", [["--help"], ["import", "--help"]])
def test_the_help_names_every_format(capsys, monkeypatch, arguments):
    monkeypatch.setenv("COLUMNS", "400")
    with pytest.raises(SystemExit):
        main(arguments)
    said = capsys.readouterr().out
    assert [known.title for known in importers.FORMATS.values() if known.title not in said] == []
