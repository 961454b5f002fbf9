"""Finds the project's set-ups, and gives each the sigmas that `set_ups` states."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from geopipe.arrays import Floats, Ints, Mask
from geopipe.model.observations import Observations
from geopipe.model.set_ups import label_set_ups
from geopipe.project.data import Project, SetUps, Tripods
from geopipe.project.faults import quote, suggestion
from geopipe.project.format.document import Document
from geopipe.project.format.instruments import SetUpException, SetUpsEntry
from geopipe.project.format.sigmas import parse_sigma

Place = tuple[str | int, ...]
Find = Callable[..., tuple[int, ...]]
_UNKNOWN = "unknown"
_LARGEST_CENTRING = 0.5  # m


def sets_by_set_up(names: dict[str, pl.Series]) -> pl.Series:
    """The sets of a table. One that runs through several named set-ups is split among them."""
    sets = names.get("set", pl.repeat("", len(names["station"]), eager=True))
    frame = pl.DataFrame({"station": names["station"], "set_up": names["set_up"], "set": sets})
    joined = pl.concat_str("set_up", "set", separator=" ").str.strip_chars()
    spanning = pl.col("set_up").n_unique().over("station", "set") > 1
    return frame.select(pl.when(spanning).then(joined).otherwise("set")).to_series()


def with_set_ups(
    project: Project, on_tripods: Sequence[bool], document: Document, find: Find
) -> Project:
    """`on_tripods` says for each block whether `set_ups` applies to it."""
    entry, table = document.content.set_ups, project.observations
    if entry is None:
        return project
    labels = label_set_ups(table, np.array(on_tripods, dtype=bool)[table.block])
    table = replace(
        table,
        instrument_set_up=labels.instrument,
        target_set_up=labels.target,
        back_set_up=labels.back,
    )
    instruments, targets = _tripods(table)
    rules: list[tuple[SetUpException | SetUpsEntry, Place]] = [(entry, ("set_ups",))]
    rules += [(each, ("set_ups", "exceptions", i)) for i, each in enumerate(entry.exceptions)]
    for rule, place in rules:
        if rule.centring is None and rule.height is None and not getattr(rule, "exceptions", ()):
            document.fault("state `centring`, `height` or both, such as `centring: 1 mm`.", *place)
        matching = _matching(rule, (instruments, targets), project, document, find, place)
        centring, height = (
            _sigma(rule, key, project, document, place) for key in ("centring", "height")
        )
        for tripods, chosen in zip((instruments, targets), matching, strict=True):
            if centring is not None:
                tripods.centring_sigma[chosen] = centring
            # With the targets' heights unknown too, no sight would tell anything about heights.
            spared = height == np.inf and tripods is targets and not getattr(rule, "of", None)
            if height is not None and not spared:
                tripods.height_sigma[chosen] = height
    return replace(project, observations=table, set_ups=SetUps(instruments, targets))


def _tripods(table: Observations) -> tuple[Tripods, Tripods]:
    """Instruments and targets, as yet without errors. Each cites the first line that has it."""

    def tripods(labels: Ints, rows: Ints, point: Ints, height: Floats, name: Ints) -> Tripods:
        kept = np.flatnonzero(labels >= 0)
        first = kept[np.unique(labels[kept], return_index=True)[1]]
        heights, names = np.zeros(len(first)), np.zeros(len(first), dtype=np.int32)
        raised = kept[height[kept] != 0]
        heights[labels[raised[::-1]]] = height[raised[::-1]]
        np.maximum.at(names, labels[kept], name[kept])
        row, (centring, up) = rows[first], np.zeros((2, len(first)))
        where = table.file[row], table.line[row]
        owner = table.instrument_set_up[row], table.station[row]
        return Tripods(*owner, names, point[first], heights, centring, up, *where)

    every, angles = np.arange(len(table)), np.flatnonzero(table.back_set_up >= 0)
    labels = table.instrument_set_up
    instruments = tripods(labels, every, table.station, table.instrument_height, table.set_up)
    rows = np.append(every, angles)
    return instruments, tripods(
        np.append(table.target_set_up, table.back_set_up[angles]),
        rows,
        np.append(table.target, table.back[angles]),
        np.pad(table.target_height, (0, len(angles))),
        np.append(instruments.name, 0)[labels[rows]],
    )


def _matching(
    rule: SetUpException | SetUpsEntry,
    both: tuple[Tripods, Tripods],
    project: Project,
    document: Document,
    find: Find,
    place: Place,
) -> list[Mask]:
    """The instruments and the targets to which a rule applies."""
    matching = [np.ones(len(tripods), dtype=bool) for tripods in both]
    if isinstance(rule, SetUpsEntry):
        return matching
    points, names = find(rule.points or (), *place, "points"), project.set_up_names
    name = names.index(rule.set_up) if rule.set_up in names else -1
    if rule.set_up and name < 0:
        near = suggestion(rule.set_up, list(names[1:5000]))
        document.fault(f"no row has the set_up {quote(rule.set_up)}.{near}", *place, "set_up")
    for role, tripods, chosen in zip(("instruments", "targets"), both, matching, strict=True):
        chosen &= rule.of in (None, role)
        chosen &= rule.points is None or np.isin(tripods.point, points)
        chosen &= rule.set_up is None or tripods.name == name
    if not any(chosen.any() for chosen in matching):
        document.findings.warn(
            "no tripod matches this exception.", document.file, document.line(*place)
        )
    return matching


def _sigma(
    rule: SetUpException | SetUpsEntry, key: str, project: Project, document: Document, place: Place
) -> float | None:
    text = getattr(rule, key)
    if text is None:
        return None
    try:
        if text.strip().casefold() == _UNKNOWN:
            if key == "centring":
                raise ValueError(
                    "would detach the tripod from its point. Give it an id of its own."
                )
            return np.inf
        sigma = parse_sigma(text, project.units.length_sigma, angular=False, zero=True)
        if any(sigma[1:]):
            raise ValueError("must be a plain length, such as '1 mm'.")
        if key == "centring" and sigma.constant > _LARGEST_CENTRING:
            raise ValueError("is too large for a centring. Give that tripod an id of its own.")
    except ValueError as error:
        document.fault(f"{key} {quote(text)} {error}", *place, key)
        return None
    return sigma.constant if sigma.constant > 1e-9 else 0.0
