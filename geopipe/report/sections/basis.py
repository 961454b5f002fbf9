"""What a reader needs to check the work: datum, scaling, units, settings and input hashes."""

from collections.abc import Iterator, Mapping, Sequence

from geopipe.report.content import Column, Facts, Items, Section, Table
from geopipe.report.sections.earth import earth_facts, on_round_earth
from geopipe.report.subject import Subject
from geopipe.report.wording import percent, sentence
from geopipe.wording import counted, joined

_MOST_PARTS = 10
_MOST_LINES = 200
_COMPASS = {"n": "north", "e": "east", "s": "south", "w": "west"}
_TESTS = {"baarda": "Baarda's w", "pope": "Pope's τ"}
_BLUNDERS = {
    "flag": "Those that fail are flagged and stay in the adjustment",
    "snooping": "Data snooping sets aside those that fail",
    "robust": "A robust estimator sets blunders aside",
}


def section(subject: Subject) -> Section:
    entries = [*_datum(subject), *_statistics(subject), *_conventions(subject)]
    notes = Items("Notes", subject.project.notes)
    parts = (
        Facts("", entries),
        warning_items(subject.adjustment.warnings),
        notes,
        input_files(subject.project.hashes),
    )
    return Section("basis", "Basis", parts)


def _datum(subject: Subject) -> Iterator[tuple[str, str]]:
    for name, stage in subject.adjustment.stages.items():
        words = [sentence(part) for part in stage.datum[:_MOST_PARTS]]
        if len(stage.datum) > _MOST_PARTS:
            words.append(f"summary.json has all {len(stage.datum):,} parts.")
        if words:
            yield f"Datum of the {name} stage", " ".join(words)


def _statistics(subject: Subject) -> Iterator[tuple[str, str]]:
    settings = subject.project.settings.statistics
    yield "Standard deviations", sentence(subject.adjustment.scaling)
    power = f"; minimal detectable biases have a power of {percent(settings.power)}"
    yield (
        "Confidence level",
        f"{percent(settings.confidence)}{power * bool(subject.adjustment.stages)}.",
    )
    stages = subject.adjustment.stages.values()
    tests = list(dict.fromkeys(_TESTS[stage.test] for stage in stages if stage.test))
    if tests and not subject.adjustment.design:
        text = f"{joined(tests)}, with a limit that allows for the number of tests."
        yield "Test of observations", f"{text} {_BLUNDERS[settings.blunders]}."


def _conventions(subject: Subject) -> Iterator[tuple[str, str]]:
    project, units = subject.project, subject.units
    if not len(project.observations):
        return
    yield (
        "Units",
        (
            f"Lengths in {units.length} and angles in {units.angle}; their standard deviations and "
            f"residuals in {units.length_sigma} and {units.angle_sigma}."
        ),
    )
    axes = ""
    if units.axes:
        axes = f"x points {_COMPASS[units.axes[0]]} and y {_COMPASS[units.axes[1]]}. "
    yield (
        "Conventions",
        f"{axes}Angles run {'clockwise' if units.clockwise else 'counterclockwise'}.",
    )
    yield from earth_facts(subject)
    if on_round_earth(subject):
        return
    if project.crs:
        switches = project.settings.reductions.model_dump()
        off = [name.replace("_", " ") for name, on in switches.items() if not on]
        reduced = [block.name for block in project.blocks if block.reduced]
        text = f"{project.crs}." + f" Reductions turned off: {joined(off)}." * bool(off)
        yield "Map projection", text + f" Already reduced: {joined(reduced)}." * bool(reduced)
    elif "network" in subject.adjustment.stages:
        level = project.settings.network.level
        text = "None: local Cartesian coordinates."
        if level is not None:
            height = f"{subject.show(level, units.length)} {units.length}"
            text += f" Distances are reduced to the height {height}."
        yield "Map projection", text


def warning_items(warnings: Sequence[str]) -> Items:
    cut = f"The first {_MOST_LINES} of {counted(len(warnings), 'warning')}; summary.json has all."
    note = cut if len(warnings) > _MOST_LINES else ""
    return Items("Warnings", warnings[:_MOST_LINES], note, id="warnings")


def input_files(by_file: Mapping[str, str]) -> Table:
    hashes = sorted(by_file.items())
    note = "Hashes do not depend on line ends. The command “geopipe verify” recomputes the results."
    if len(hashes) > _MOST_LINES:
        note += f" Shown are {_MOST_LINES} of {len(hashes):,}; geopipe.lock has all."
    columns = [
        Column("File", [file for file, _ in hashes[:_MOST_LINES]], style="words"),
        Column("SHA-256", [digest for _, digest in hashes[:_MOST_LINES]], style="code"),
    ]
    return Table("Input files", columns, note, id="inputs")
