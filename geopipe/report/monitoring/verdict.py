"""The first screen: what has moved by the last epoch."""

import math
from collections.abc import Iterator

import numpy as np

from geopipe.arrays import Floats, Ints
from geopipe.deformation.congruence import Test
from geopipe.deformation.outcome import LIMIT_WORDS, Deformation
from geopipe.deformation.warnings import names
from geopipe.model.axes import HEIGHT
from geopipe.project.units import LENGTHS
from geopipe.report.attention import Remark
from geopipe.report.content import Level
from geopipe.report.verdict import Check, Tile, Verdict
from geopipe.report.wording import number, percent, rough, symbol, worst
from geopipe.wording import counted, joined

_MOST_POINTS, _MOST_WARNINGS = 8, 5
_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)


def judge(found: Deformation) -> Verdict:
    checks = [] if found.design else list(_checks(found))
    return Verdict(*headline(found), checks, list(_tiles(found)))


def last_rows(found: Deformation) -> Ints:
    return np.flatnonzero(found.displacements.epoch == len(found.comparisons))


def movement_shown(found: Deformation) -> bool:
    """Whether the last epoch differs from the first by more than chance explains."""
    clear = found.displacements.beyond_chance[last_rows(found)].any()
    return bool(clear or found.comparisons[-1].global_test.failed)


def has_objections(found: Deformation) -> bool:
    """Whether `--strict` fails. With limits, movement below them is no objection."""
    rows, last = found.displacements, len(found.comparisons)
    if any(epoch in (-1, last) for epoch, _ in found.warnings):
        return True
    return bool(rows.limit[rows.latest].any()) if found.monitoring.limits else movement_shown(found)


def headline(found: Deformation) -> tuple[Level, str]:
    rows, last = found.displacements, last_rows(found)
    if found.design:
        return "neutral", "The movements that the planned epochs could detect"
    moved = int(rows.moved[last].sum())
    text = f"{moved:,} of {counted(len(last), 'point')} {'has' if moved == 1 else 'have'} moved"
    if not movement_shown(found):
        text = "No movement is shown"
    elif not moved:
        text = "The network has changed its shape, but no single point stands out"
    elif narrow := moved - int(rows.beyond_chance[last].sum()):
        text += f", {narrow:,} of them narrowly" if narrow < moved else ", but only narrowly"
    if level := int(rows.limit[rows.latest].max(initial=0)):
        passed = rows.point[rows.latest & (rows.limit == level)]
        verb = "has passed its" if len(passed) == 1 else "have passed their"
        text += f", and {names(found, passed)} {verb} {LIMIT_WORDS[level]} limit"
        return "failure" if level == 2 else "warning", text
    if found.comparisons[-1].fixed.test.failed:
        return "warning", f"{text}, but the fixed points no longer fit"
    return "warning" if movement_shown(found) else "good", text


def against(test: Test) -> str:
    return f"{test.statistic:,.2f} against {test.critical:.2f}"


def datum_words(found: Deformation, epoch: int) -> str:
    """What the displacements of an epoch are counted against."""
    own, parts = found.comparisons[epoch - 1], []
    if own.fixed.points:
        parts.append(
            f"the fixed point{'s' * (len(own.fixed.points) > 1)} {names(found, own.fixed.points)}"
        )
    if own.defect:
        noun = "point" if found.design or len(own.incongruent) else "stable point"
        parts.append(f"the {noun}{'s' * (len(own.stable) > 1)} {names(found, own.stable)}")
    return joined(parts) or "the observed coordinates"


def chance_words(found: Deformation) -> str:
    """A sentence on the points that fail their own test, but narrowly; or nothing."""
    rows, last = found.displacements, last_rows(found)
    narrow = last[rows.moved[last] & ~rows.beyond_chance[last]]
    if not len(narrow):
        return ""
    risk = percent(round(1 - found.monitoring.statistics.confidence, 9))
    verb = "fails its" if len(narrow) == 1 else "fail their"
    return (
        f"{names(found, rows.point[narrow])} {verb} test only narrowly, "
        f"as {risk} of unmoved points do by chance."
    )


def _checks(found: Deformation) -> Iterator[Check]:
    own, epochs, rows = found.comparisons[-1], found.monitoring.epochs, found.displacements
    yield Check("neutral", f"From {epochs[0].name} to {epochs[-1].name}")
    for test, passed, failed in (
        (own.global_test, "The global test passes", "The global test fails"),
        (own.reference_test, "The reference points fit", "The reference points do not all fit"),
        (own.fixed.test, "The fixed points still fit", "The fixed points no longer fit"),
    ):
        if test.degrees:
            text = f"{failed if test.failed else passed}: {against(test)}"
            yield Check("warning" if test.failed else "good", text)
    if tests := [test for test in own.precision_tests.values() if test.degrees]:
        if any(test.failed for test in tests):
            yield Check("neutral", "The two epochs differ in precision")
        else:
            yield Check("good", "The two epochs are equally precise")
    if found.monitoring.limits and not rows.limit[rows.latest].any():
        yield Check("good", "No limit is passed")


def small(found: Deformation, metres: float, sign: bool = False) -> str:
    """A displacement or a sigma in the project's unit, without that unit."""
    return number(metres / LENGTHS[found.monitoring.units.length_sigma], decimals(found), sign=sign)


def decimals(found: Deformation) -> int:
    """Those that reach 0.1 mm, or 0.01 mm in a very fine survey."""
    variances = found.displacements.covariance[:1000].diagonal(axis1=1, axis2=2)
    variances = variances[variances > 1e-13]
    step = 1e-5 if len(variances) and np.median(variances) < 0.25e-3**2 else 1e-4
    return math.ceil(math.log10(LENGTHS[found.monitoring.units.length_sigma] / step) - 1e-9)


def sizes(found: Deformation) -> Floats:
    return np.asarray(np.sqrt(np.nansum(found.displacements.shift**2, axis=1)))


def _tiles(found: Deformation) -> Iterator[Tile]:
    rows, last, epochs = found.displacements, last_rows(found), found.monitoring.epochs
    unit, own = symbol(found.monitoring.units.length_sigma), found.comparisons[-1]
    if not found.design:
        largest = last[worst(sizes(found)[last], 1)[0]]
        size = f"{small(found, sizes(found)[largest])} {unit}"
        yield Tile("Largest displacement", size, f"at {found.ids[rows.point[largest]]}")
    for column, part in enumerate(("position", "height")):
        if len(known := [size for size in rows.detectable[last, column] if size > 0]):
            typical = rough(np.median(known) / LENGTHS[found.monitoring.units.length_sigma])
            most = f"typically; at worst {small(found, max(known))} {unit}"
            yield Tile(f"Detectable in {part}", f"{typical} {unit}", most)
    if own.defect:
        yield Tile("Points of the datum", f"{len(own.stable):,}", names(found, own.stable))
    dates = f"{epochs[0].date_text} to {epochs[-1].date_text}" if found.monitoring.dated else ""
    yield Tile("Epochs", f"{len(epochs):,}", dates)


def notable_rows(found: Deformation) -> Ints:
    """The latest rows of the points that have moved or passed a limit, the gravest first."""
    rows = found.displacements
    last = rows.epoch == len(found.comparisons)
    chosen = np.flatnonzero((last & rows.moved) | (rows.latest & (rows.limit > 0)))
    size = sizes(found)[chosen].round(7)
    return chosen[np.lexsort((-size, ~rows.beyond_chance[chosen], -rows.limit[chosen]))]


def history_words(found: Deformation, point: int) -> str:
    """How a point has moved through time, such as `a jump before 2024`; or nothing."""
    series = found.series
    if series is None or len(found.epochs) < 3:
        return ""
    row = int(np.searchsorted(series.point, point))
    unit, pattern = symbol(found.monitoring.units.length_sigma), series.pattern[row]
    speed = small(found, math.sqrt(np.nansum(series.velocity[row] ** 2)))
    jump = f"a jump before {found.monitoring.epochs[series.jump_epoch[row]].name}"
    words = {
        "trend": f"a trend of {speed} {unit} a year",
        "jump": jump,
        "trend and jump": f"a trend and {jump}",
        "trend or jump": "a trend or a jump",
        "irregular": "an irregular course",
    }
    return words.get(pattern, "")


def findings(found: Deformation) -> list[Remark]:
    """The points that moved most, and the warnings, those on the last epoch first."""
    rows, last = found.displacements, len(found.comparisons)
    notable = notable_rows(found)
    notable = notable[rows.beyond_chance[notable] | (rows.limit[notable] > 0)]
    listed = [_movement(found, row) for row in notable[:_MOST_POINTS]]
    if len(more := rows.point[notable[_MOST_POINTS:]]):
        listed.append(Remark("warning", f"The list goes on with {names(found, more)}."))
    if chance := chance_words(found):
        listed.append(Remark("neutral", chance))
    warnings = sorted(found.warnings, key=lambda each: each[0] not in (-1, last))
    listed += [Remark("warning", text) for _, text in warnings[:_MOST_WARNINGS]]
    if len(warnings) > _MOST_WARNINGS:
        text = f"Under Basis: {counted(len(warnings) - _MOST_WARNINGS, 'more warning')}."
        listed.append(Remark("neutral", text))
    return listed


def _movement(found: Deformation, row: int) -> Remark:
    rows, unit = found.displacements, symbol(found.monitoring.units.length_sigma)
    east, north, up = rows.shift[row]
    name = found.ids[rows.point[row]]
    epochs = found.monitoring.epochs
    reach = rows.factors[row, 1] * np.sqrt(np.maximum(rows.covariance[row].diagonal(), 0))
    parts = []
    if not math.isnan(east + north):
        heading = _COMPASS[round(math.atan2(east, north) / (math.pi / 4)) % 8]
        clear = bool((np.abs(rows.shift[row]) > reach)[:HEIGHT].any())
        parts.append((clear, f"{small(found, math.hypot(east, north))} {unit} {heading}"))
    if not math.isnan(up):
        way = "up" if up > 0 else "down"
        parts.append((abs(up) > reach[HEIGHT], f"{small(found, abs(up))} {unit} {way}"))
    moves = joined([text for clear, text in parts if clear] or [text for _, text in parts])
    text = f"{name} has moved {moves}" if rows.moved[row] else f"{name} seems to be {moves}"
    if rows.since[row] or rows.epoch[row] < len(found.comparisons):
        text += f" from {epochs[rows.since[row]].name} to {epochs[rows.epoch[row]].name}"
    if course := history_words(found, rows.point[row]):
        text += f", in {course}"
    if limit := LIMIT_WORDS[rows.limit[row]]:
        text += f". That is past its {limit} limit"
    return Remark("failure" if limit == "alarm" else "warning", f"{text}.", point=name)
