"""Monitoring projects as the commands and the library take them."""

import json
import os
import shutil
import subprocess

import pytest

import geopipe
from geopipe.cli import main
from geopipe.project.units import Units
from geopipe.results.tables.monitoring_columns import monitoring_columns
from tests.deformation.epochs import survey, write
from tests.manual import read_page

SANK = {"B": -9, "F": -12}
EPOCHS = "epochs:\n- {project: '0'}\n- {project: '1'}\n"


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status, printed = main([str(word) for word in words]), capsys.readouterr()
        return status, " ".join((printed.out + printed.err).split())

    return run


@pytest.fixture
def pair(tmp_path):
    return write(tmp_path, (survey("levelling", 1), survey("levelling", 2, SANK)))


def restate(folder, text):
    (folder / "project.yaml").write_text(f"geopipe: 1\n{text}", encoding="utf-8")


@pytest.fixture
def git(tmp_path, monkeypatch):
    if not shutil.which("git"):
        pytest.skip("needs git")
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", os.devnull)

    def run(*words):
        who = "-c", "user.name=test", "-c", "user.email=test@example.invalid"
        done = subprocess.run(["git", *who, *words], cwd=tmp_path, check=True, capture_output=True)
        return done.stdout.decode().strip()

    run("init", "--quiet")
    for tag, work in ("spring", survey("levelling", 1)), ("autumn", survey("levelling", 2, SANK)):
        work.write(tmp_path / "site" / "net")
        run("add", ".")
        run("commit", "--quiet", "-m", tag)
        run("tag", tag)
    return run


def test_epochs_come_from_git_and_the_lock_pins_them(git, command, tmp_path):
    entries = "- {project: net, revision: spring}\n- {name: now, project: net/project.yaml}\n"
    restate(tmp_path / "site", f"epochs:\n{entries}")
    assert "From spring to now: 2 of 7 points have moved" in command("run", "site")[1]
    lock = json.loads((tmp_path / "site/results/geopipe.lock").read_bytes())
    commit = git("rev-parse", "spring")
    assert [epoch["commit"] for epoch in lock["epochs"]] == [commit, None]
    assert list(lock["inputs"]) == ["net/project.yaml", "project.yaml", "spring:net/project.yaml"]
    assert command("verify", "site")[0] == 0

    git("tag", "--force", "spring", "autumn")
    status, said = command("verify", "site")
    assert status == 1
    assert "spring:net/project.yaml: changed" in said
    assert f"revision spring was commit {commit[:12]}" in said
    assert "shift_height of now F" in said


def test_compare_takes_revisions_and_writes_nothing(git, command, tmp_path):
    sides = (
        ("spring", "autumn", "--project", "site/net"),
        ("spring", "site/net/project.yaml"),
        ("spring:site/net", "autumn:./site/net/project.yaml"),
    )
    for words in sides:
        status, said = command("compare", *words, "--strict")
        assert (status, "2 of 7 points have moved" in said) == (1, True)
    assert git("status", "--short") == ""
    assert "revision 'spring' has no 'nowhere'" in command("compare", "spring:nowhere", "autumn")[1]
    assert "no git revision" in command("compare", "winter", "site/net")[1]


def test_a_committed_link_cannot_lead_out_of_the_revision(git, command, tmp_path):
    (tmp_path / "private.csv").write_text("from,to,value\nA,B,1\n")
    (tmp_path / "site/net/rows.csv").symlink_to(tmp_path / "private.csv")
    restate(tmp_path / "site/net", "observations: [{kind: distance, sigma: 1, file: rows.csv}]")
    git("add", "site")
    git("commit", "--quiet", "-m", "link")
    said = command("compare", "spring", "HEAD", "--project", "site/net")[1]
    assert said.startswith("HEAD:project.yaml:2: file 'rows.csv' is a link that leads out")


def test_verify_finds_edits_and_other_numbers(pair, command, monkeypatch):
    command("run")
    table = pair / "results/displacements.csv"
    original = table.read_text()
    table.write_text(original.replace("true,true", "false,true", 1))
    assert "moved of 1 B is false, recomputed true" in command("verify")[1]
    table.write_text(original)
    monkeypatch.setattr("geopipe.deformation.congruence.max", lambda *_: 1.0, raising=False)
    assert "congruence.0.statistic is" in command("verify")[1]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("limit", "status"), [("", 1), ("{warning: 20}", 0), ("{alarm: 10}", 1), ("{alarm: 1}", 1)]
)
def test_strict_goes_by_the_limits_if_there_are_any(pair, command, limit, status):
    restate(pair, f"{EPOCHS}deformation: {{limits: [{limit}]}}")
    found, said = command("run", "--strict")
    assert (found, "too coarse" in said) == (status, limit == "{alarm: 1}")


def test_a_point_with_limits_must_not_go_missing(tmp_path, command):
    works = survey("levelling", 1), survey("levelling", 3), survey("levelling", 4, without="C")
    write(tmp_path, works, deformation={"limits": [{"alarm": 20}]})
    status, said = command("run", "--strict")
    assert (status, "against the limits of C." in said) == (1, True)


@pytest.mark.slow
def test_the_other_commands(pair, command):
    assert command("check", "--strict")[1].count("No errors") == 2
    plan = json.loads(command("plan", "--json")[1])
    assert [epoch["plan"]["stages"]["height"]["defect"] for epoch in plan["epochs"]] == [1, 1]
    assert "== Epoch 1 (1/project.yaml)" in command("plan")[1]
    assert "could detect" in command("design")[1]
    assert command("verify")[0] == 0
    for location in ".", "results":
        assert "Name the project of one epoch" in command("export", location, "--format", "dxf")[1]
    assert "results of a monitoring project" in command("diff", ".", ".")[1]


def test_diff_points_to_compare_only_for_new_observations(pair, command):
    command("run", "0")
    command("run", "1")
    assert "`geopipe compare`" in command("diff", "0", "1")[1]
    work = survey("levelling", 1)
    work.blocks[0]["rows"][0]["value"] += 0.004
    work.blocks[0]["sigma"] = 2
    work.run(pair / "1").write()
    assert "compare" not in command("diff", "0", "1")[1]


def test_the_library(pair):
    project = geopipe.load(pair)
    assert isinstance(project, geopipe.Project)
    assert (project.path, project.graph().number_of_edges()) == (pair / "project.yaml", 42)
    assert project.graph().edges["A", "B", ("1", 0)]["source"].startswith("1/project.yaml:")
    results = geopipe.run(geopipe.plan(project))
    assert isinstance(results, geopipe.Results)
    assert results.table("velocities") == []
    with pytest.raises(geopipe.GeopipeError, match="displacements, velocities"):
        results.table("points")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("epochs: [{project: '0'}]", "project.yaml:2: `epochs` needs at least two"),
        ("deformation: {datum: free}", "project.yaml:2: a monitoring project needs `epochs`"),
        (EPOCHS + "- {project: '1'}", "project.yaml:5: two epochs are called '1'"),
        (EPOCHS + "- {project: '2'}", "project.yaml:5: project '2' does not exist"),
        (EPOCHS + "- {project: ../x}", "lies outside the project's folder"),
        (EPOCHS + "- {project: project.yaml}", "cannot be an epoch itself"),
        (EPOCHS + "- {project: '1', revision: --help}", "revision '--help' is not known"),
        (EPOCHS + "- {project: '1', date: 2025-02-30}", "project.yaml:5: date is no date"),
        (EPOCHS + "- {project: '1', date: 2025-02-03}", "project.yaml:3: this epoch has no `date`"),
        (
            "epochs: [{project: '0', date: 2025-02-03}, {project: '1', date: 2024-02-03}]",
            "not later than the one before",
        ),
        (EPOCHS + "crs: EPSG:25833", "project.yaml:5: a project with `epochs` takes no `crs`"),
        (EPOCHS + "statistics: {blunders: robust}", "`blunders` steers an adjustment"),
        (EPOCHS + "deformation: {reference: [a]}", "no point matches 'a'. Did you mean 'A'?"),
        (EPOCHS + "deformation: {reference: [A], exclude: [A]}", "names only excluded points"),
        (EPOCHS + "deformation: {exclude: ['*']}", "no adjusted point in common"),
        (EPOCHS + "deformation: {limits: [{alarm: 2 ppm}]}", "alarm '2 ppm' is no length"),
        (EPOCHS + "deformation: {limits: [{warning: 3, alarm: 2}]}", "lies above that for"),
        (EPOCHS + "deformation: {limits: [{of: height}]}", "needs `warning` or `alarm`"),
    ],
)
def test_faults(pair, command, text, message):
    restate(pair, text)
    status, said = command("run")
    assert status == 2
    assert message in said


def test_a_fault_of_an_epoch_names_its_file(pair, command):
    restate(pair / "1", "observations: [{kind: distance, sigma: 1, file: rows.csv}]")
    (pair / "1/rows.csv").write_text("from,to,value\nA,B,x\n")
    assert command("run")[1].startswith("1/rows.csv:2: ")
    (pair / "1/rows.csv").write_text("from,to,value\nA,B,5\nB,C,\n")
    assert command("run")[1].startswith("1/rows.csv:3: ")


def test_the_manual_names_every_column_and_key(pair):
    page, summary = read_page("deformation.md"), geopipe.run(pair).summary
    names = {name for columns in monitoring_columns(Units()).values() for name in columns}
    names |= {*summary, *summary["epochs"][0], *summary["congruence"][0]}
    assert [name for name in names if f"`{name}`" not in page] == []
