"""Lays a survey out as a project: one block for each kind, data file, instrument and weighting."""

import math
import re
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import PurePath
from typing import Any, NamedTuple

from geopipe.importers.draft import TABLE_NAMES, Draft, Rows, number, sexagesimal, with_point
from geopipe.importers.geocentric import COVARIANCE_COLUMNS, covariance_cells
from geopipe.importers.starnet.control import listed_points, observed_coordinates
from geopipe.importers.starnet.frame import Frame
from geopipe.importers.starnet.options import ARCSECOND, ASSUMED, MILLIGON, Instrument
from geopipe.importers.starnet.reductions import Sights
from geopipe.importers.starnet.survey import ANGULAR_KINDS, DEFAULT, FREE, Place, Row, StarNetSurvey
from geopipe.importers.starnet.weights import Terms, weigh
from geopipe.project.data import FORMAT_VERSION
from geopipe.project.faults import listing
from geopipe.project.tables.raw import RawTable
from geopipe.project.units import LENGTHS

_AXES = ("east", "north", "height")
_HEIGHTS = ("instrument_height", "target_height")
_COLUMNS = (
    *("id", "from", "back", "to", "set", "value", *_AXES, "dx", "dy", "dz", *_HEIGHTS, "distance"),
    *("sigma", *(f"sigma_{axis}" for axis in _AXES), *COVARIANCE_COLUMNS),
    *("fixed", "exclude", "description"),
)


class _Block(NamedTuple):
    kind: str  # or "points"
    file: str
    label: str = ""  # for the block's name
    terms: Terms = Terms()
    reduced: bool = False


class Tables:
    def __init__(self, survey: StarNetSurvey, frame: Frame) -> None:
        self.survey, self.frame = survey, frame
        self.files: dict[str, RawTable] = {}
        self._gons = survey.project_modes.gons
        self._small_length = "mm" if frame.unit == "m" else frame.unit
        self._small_angle = "mgon" if self._gons else "arcsec"
        self._blocks: dict[_Block, Rows] = defaultdict(lambda: Rows(*_COLUMNS))
        self._first_of_set: dict[int, Row] = {}
        self._add_stations()

    def provisional(self) -> Draft:
        """A project with equal weights, good enough to find approximate coordinates."""
        for row in self.survey.rows:
            terms = Terms(10 * ARCSECOND if row.kind in ANGULAR_KINDS else 0.01)
            self._add_row(replace(row, sigma=DEFAULT), terms, None)
        return Draft(self.document(), self.files)

    def add_weighted(self, sights: Sights) -> None:
        survey = self.survey
        for row, (terms, own) in zip(survey.rows, weigh(survey, sights), strict=True):
            self._add_row(row, terms, own)
        if survey.baselines:
            self._add_baselines()
        self._remark_on_sigmas()

    def document(self) -> dict[str, Any]:
        """The project's keys. Their tables are in `files` afterwards."""
        units = {"length": self.frame.unit, "length_sigma": self._small_length}
        if any(block.kind in ANGULAR_KINDS for block in self._blocks):
            units["angle"] = "gon" if self._gons else "dms"
        name = PurePath(self.survey.options.file).stem
        document: dict[str, Any] = {"geopipe": FORMAT_VERSION, "name": name, "units": units}
        if self.frame.crs:
            document["crs"] = self.frame.crs
        files_of_kind = Counter(kind for kind, _ in {block[:2] for block in self._blocks})
        for block, rows in self._blocks.items():
            words = [
                block.label,
                PurePath(block.file).stem if files_of_kind[block.kind] > 1 else "",
            ]
            suffix = self._unused(block.kind, " ".join(filter(None, words)))
            file = _file_name(block.kind, suffix)
            self.files[file] = rows.table(block.file)
            if block.kind == "points":
                document.setdefault("points", []).append({"file": file})
                continue
            entry = {"kind": block.kind, "name": f"{block.kind} {suffix}".strip()}
            entry |= self._terms(block.terms, block.kind in ANGULAR_KINDS)
            reduced = {"reduced": True} if block.reduced else {}
            document.setdefault("observations", []).append({**entry, **reduced, "file": file})
        return document | self.frame.settings

    def _unused(self, kind: str, wanted: str) -> str:
        """What follows the kind in a block's name, with a number if its file would be taken."""
        suffix, count = wanted, 1
        while _file_name(kind, suffix) in self.files:
            count += 1
            suffix = f"{wanted} {count}".strip()
        return suffix

    def _length(self, metres: float) -> str:
        return with_point(number(metres / LENGTHS[self.frame.unit], 8))

    def _sigma(self, sigma: float, angular: bool) -> str:
        angle = MILLIGON if self._gons else ARCSECOND
        return with_point(f"{sigma / (angle if angular else LENGTHS[self._small_length]):.7g}")

    def _terms(self, terms: Terms, angular: bool) -> dict[str, str]:
        def stated(sigma: float, angular: bool = False) -> str:
            unit = self._small_angle if angular else self._small_length
            return f"{self._sigma(sigma, angular).removesuffix('.0')} {unit}" if sigma else ""

        parts = [
            stated(terms.constant, angular),
            f"{terms.ppm:g} ppm" if terms.ppm else "",
            f"{terms.per_root_metre * math.sqrt(1000) * 1000:.7g} mm/sqrt(km)"
            * bool(terms.per_root_metre),
        ]
        entries = {
            "sigma": " + ".join(filter(None, parts)),
            "centring_sigma": stated(terms.centring),
            "height_sigma": stated(terms.height),
        }
        return {key: text for key, text in entries.items() if text}

    def _add_row(self, row: Row, terms: Terms, own: float | None) -> None:
        angular = row.kind in ANGULAR_KINDS
        cells = {"from": row.station, "back": row.back, "to": row.target, "set": str(row.set or "")}
        if row.value is not None and angular:
            degrees = row.value % 360
            gons = with_point(number(degrees / 0.9))
            cells["value"] = gons if self._gons else with_point(sexagesimal(degrees))
        elif row.value is not None:
            cells["value"] = self._length(row.value)
        if row.kind in ("slope_distance", "zenith"):
            cells |= dict(zip(_HEIGHTS, map(self._length, row.heights), strict=True))
        if row.levelled and row.distance and not row.modes.instrument.level_by_turns:
            cells["distance"] = self._length(row.distance)
        if own is not None:
            cells["sigma"] = self._sigma(own, angular)
        if row.sigma == FREE:
            cells["exclude"] = "free (*)"
        # A set stays in one block, whatever options stand between its lines.
        first = self._first_of_set.setdefault(row.set, row) if row.set else row
        label = "levelling" if row.levelled else first.modes.instrument.name
        if terms == Terms() and row.kind != "angle":
            label = f"{label} own sigmas".strip()
        reduced = self.frame.crs is not None and (row.turned or row.kind in first.modes.on_grid)
        self._add(_Block(row.kind, row.place.file, label, terms, reduced), row.place, cells)

    def _add(self, block: _Block, place: Place, cells: dict[str, str]) -> None:
        self._blocks[block].add(place.line, cells)

    def _add_stations(self) -> None:
        for point in listed_points(self.survey):
            cells = {"id": point.station, "fixed": point.fixed, "description": point.description}
            cells |= {axis: self._length(value) for axis, value in point.values.items()}
            self._add(_Block("points", point.place.file), point.place, cells)
        for control, sigmas in observed_coordinates(self.survey):
            cells = {"id": control.station}
            for axis, sigma in sigmas.items():
                cells[axis] = self._length(control.values[axis])
                cells[f"sigma_{axis}"] = self._sigma(sigma, False)
            self._add(_Block("coordinate", control.place.file), control.place, cells)

    def _add_baselines(self) -> None:
        from geopipe.importers.starnet.baselines import covariances

        assert self.frame.crs is not None
        matrices = covariances(self.survey, self.frame.crs)
        for each, matrix in zip(self.survey.baselines, matrices, strict=True):
            cells = {"from": each.station, "to": each.target}
            cells |= dict(zip(("dx", "dy", "dz"), map(self._length, each.vector), strict=True))
            cells |= dict(zip(_HEIGHTS, map(self._length, each.heights), strict=True))
            cells |= covariance_cells(matrix, LENGTHS[self._small_length])
            if each.name in self.survey.ignored_baselines:
                cells["exclude"] = "named by .GPS IGNORE or .GPS FREE"
            self._add(_Block("baseline", each.place.file), each.place, cells)

    def _remark_on_sigmas(self) -> None:
        """Name the default standard errors that the files do not state, or not with their unit."""
        survey, options = self.survey, self.survey.options

        def described(part: str, instrument: Instrument) -> str:
            sigma, ppm = getattr(instrument, part), getattr(instrument, f"{part}_ppm", 0)
            terms = Terms(per_root_metre=sigma) if part == "level" else Terms(sigma, ppm)
            noun = {"rise": "height difference", "level": "level line"}.get(part, part)
            return f"{noun}s {self._terms(terms, part in ANGULAR_KINDS).get('sigma', 'none')}"

        if survey.assumed:
            guesses = [described(part, ASSUMED) for part in sorted(survey.assumed)]
            guesses += ["centring 1 mm"] * (survey.assumed != {"level"})
            survey.say(
                "the default standard errors are in the .snproj file, and without it they are "
                f"guessed: {listing(guesses, 'and')}. Name that file, or import this one and "
                "enter your own"
            )
        elif options.job and (options.modes.unit != 1 or options.modes.gons):
            parts = ["level"] if options.job == "Lev" else ["distance", "angle"]
            if not (options.job == "Lev" and options.modes.instrument.level_by_turns):
                taken = [described(part, options.modes.instrument) for part in parts]
                survey.say(
                    "the instrument settings name no unit, and are taken in the project's: "
                    f"{listing(taken, 'and')}. Compare that with STAR*NET's listing"
                )


def _file_name(kind: str, suffix: str) -> str:
    stem = TABLE_NAMES.get(kind, f"{kind.removesuffix('s')}s.csv").removesuffix(".csv")
    return "-".join([stem, *re.findall("[a-z0-9]+", suffix.lower())]) + ".csv"
