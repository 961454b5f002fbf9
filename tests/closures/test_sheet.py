import csv

import pytest

from geopipe.cli import main
from geopipe.project.format.closure_limits import parse_limit
from tests.closures.test_traverses import connecting


@pytest.mark.parametrize(
    ("key", "text", "limit"),
    [
        *(("levelling", text, 0.008) for text in ("4 mm/sqrt(km)", "4mm √km", "±4 mm*sqrt(km)")),
        ("levelling", "2 mm + 1 mm*sqrt(n)", 0.005),
        ("levelling", "0.05 ft*sqrt(mile)", 0.024027),
        ("angular", '10"√n', 30 / 206264.8),
        *(("linear", text, 0.4) for text in ("1:10000", "1/10,000", "1 in 10 000", "100 ppm")),
        ("linear", "20 mm + 1:20000", 0.22),
    ],
)
def test_limits_for_4_km_and_9_angles(key, text, limit):
    assert parse_limit(key, text).of(4000, 9) == pytest.approx(limit, rel=1e-4)


@pytest.mark.parametrize(
    ("key", "text"),
    [("linear", "10000"), ("linear", "1:0"), ("angular", "4 mm"), ("levelling", "1:500")],
)
def test_a_bad_limit_is_refused_with_its_line(tmp_path, capsys, key, text):
    assert main(["check", str(connecting()[0].write(tmp_path, closures={key: text}))]) == 2
    assert f"project.yaml:1: {key} '{text}' is no limit" in capsys.readouterr().err


@pytest.mark.slow
def test_strict_the_report_and_verify(tmp_path, capsys):
    work, angles, distances = connecting()
    distances[0]["value"] += 0.002
    angles[0]["value"] += 0.001
    for limit, status in ("1:100000", 0), ("1:200000", 1):
        path = str(work.write(tmp_path, closures={"linear": limit}))
        for command in "check", "run":
            assert main([command, path, "--strict"]) == status
            assert ("EXCEEDED" in capsys.readouterr().out) == bool(status)
    report = (tmp_path / "results" / "report.html").read_text(encoding="utf-8")
    assert "1 of 1 closure over the stated limits" in report
    assert "The connecting traverse A - 1 - 2 - B misses by 4.3 mm" in report
    assert main(["verify", path]) == 0
    table = tmp_path / "results" / "closures.csv"
    table.write_text(table.read_text().replace(",1.0000,", ",0.1000,"))
    assert main(["verify", path]) == 1
    assert "angular_misclosure of connecting_traverse A - 1 - 2 - B is" in capsys.readouterr().out


@pytest.mark.slow
def test_a_run_that_fails_leaves_its_sheet(tmp_path, capsys):
    work, angles, _ = connecting()
    angles[2]["value"] += 70
    path, results = str(work.write(tmp_path, network={"max_iterations": 1})), tmp_path / "results"
    for _ in range(2):
        assert main(["run", path]) == 2
    assert "a wrong angle at 2 would explain it" in capsys.readouterr().err
    (row,) = csv.DictReader((results / "closures-not-adjusted.csv").read_text().splitlines())
    assert row["angular_misclosure"] == "70000.0000"
    assert "+70000.0" in (results / "closures-not-adjusted.html").read_text(encoding="utf-8")
    angles[2]["value"] -= 70
    assert main(["run", str(work.write(tmp_path))]) == 0
    assert not list(results.glob("*not-adjusted*"))
