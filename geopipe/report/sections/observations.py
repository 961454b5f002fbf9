"""Every observation with its residual and reliability, and the reductions that were applied."""

import numpy as np

from geopipe.adjustment.outcome import Flag
from geopipe.report.content import Column, Section, Table
from geopipe.report.subject import WORST_ROWS, Rows, Subject
from geopipe.report.wording import worst

WHOLE_UP_TO = 5000
_MOST_REDUCTIONS = 1000
_FLAGS = {
    "outlier": ("outlier", "failure"),
    "face": ("disagrees with its round", "warning"),
    "rejected": ("set aside", "warning"),
    "unused": ("not used", "warning"),
    "excluded": ("excluded", "neutral"),
    "uncontrolled": ("unchecked", ""),
}
_REDUCTIONS = {
    "frame": "Frame",
    "face": "Instrument error",
    "atmosphere": "Atmosphere",
    "calibration": "Calibration",
    "slope": "To horizontal",
    "height": "Height",
    "scale": "Scale",
    "arc_to_chord": "Arc to chord",
    "convergence": "Convergence",
    "deflection": "Deflection",
}
_LARGE_REDUCTIONS = ("slope", "convergence")


def section(subject: Subject) -> Section:
    return Section("observations", "Observations", [_observations(subject), _reductions(subject)])


def statistic_title(subject: Subject) -> str:
    tests = {stage.test for stage in subject.adjustment.stages.values()} - {""}
    return "τ" if tests == {"pope"} else "w" if tests == {"baarda"} else "w or τ"


def remarks(rows: Rows) -> tuple[Column, list[str]]:
    """The flags in words, and each row's mark."""
    cells, marks = [], []
    for flags, reason in zip(rows.texts("flag"), rows.texts("reason"), strict=True):
        found = [meaning for flag, meaning in _FLAGS.items() if flag in flags.split()]
        cells.append(", ".join(words for words, _ in found) + f": {reason}" * bool(reason))
        marks.append(found[0][1] if found else "")
    wraps = any(len(cell) > 12 for cell in cells)
    return Column("Remark", cells, style="words" if wraps else "text"), marks


def _chosen(subject: Subject) -> Rows:
    rows, found = subject.rows("observations"), subject.adjustment.observations
    if subject.adjustment.design:
        return rows.at_most(WHOLE_UP_TO, -found.redundancy, "the least checked")
    marked = (found.flags & (Flag.OUTLIER | Flag.REJECTED | Flag.FACE).value) > 0
    badness = np.nan_to_num(np.abs(found.statistic)) + 100 * marked
    return rows.at_most(WHOLE_UP_TO, badness, "flagged ones and those with the largest test value")


def _observations(subject: Subject) -> Table:
    rows, design = _chosen(subject), subject.adjustment.design
    words, marks = remarks(rows)
    columns = [
        *rows.identity(),
        rows.text("Set", "set"),
        rows.text("Face", "face", "number"),
        rows.number("Observed", "value"),
        rows.number("Planned" if design else "Adjusted", "adjusted"),
        rows.number("Residual", "residual", sign=True),
        rows.number("σ", "sigma"),
        rows.number("r", "redundancy"),
        rows.number(statistic_title(subject), "statistic", sign=True),
        rows.number("MDB", "mdb"),
        rows.number("Effect", "effect"),
        words,
    ]
    note = "" if design else "A residual is adjusted minus observed. "
    if rows.frame["face"].count():
        note += "Both faces of a pointing show the figures of their mean, and half of its r. "
    note += (
        "σ is the stated standard deviation and r the redundancy number. MDB is the smallest "
        "blunder that the test would find, and Effect how far it would move its points."
    )
    title = "Planned observations" if design else "Residuals and reliability"
    return Table(title, columns, rows.note(note), marks, id="observation-table", printed_up_to=500)


def _reductions(subject: Subject) -> Table:
    found = subject.adjustment.observations
    size = np.zeros(len(found.sigma))
    for name in _REDUCTIONS.keys() & found.reductions.keys():
        size = np.fmax(size, np.abs(found.reductions[name]))
    reduced = np.flatnonzero(size > 0)
    shown = reduced
    if len(reduced) > _MOST_REDUCTIONS:
        shown = reduced[worst(size[reduced] / found.sigma[reduced], WORST_ROWS)]
    frame = subject.tables.frames["observations"][shown]
    rows = Rows(subject, "observations", frame, len(reduced), "the largest for their σ")
    columns = [
        *rows.identity(),
        rows.number("Observed", "value"),
        *(
            rows.number(title, f"reduction_{name}", sign=True, small=name not in _LARGE_REDUCTIONS)
            for name, title in _REDUCTIONS.items()
        ),
    ]
    note = "These were added to the observed values before the adjustment."
    return Table("Reductions", columns, rows.note(note), id="reductions", printed_up_to=200)
