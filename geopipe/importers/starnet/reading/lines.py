"""One data line: its stations, values, standard errors and heights of instrument and target."""

from collections.abc import Mapping
from dataclasses import dataclass

from geopipe.importers.starnet.options import Modes
from geopipe.importers.starnet.reading.fields import (
    read_angle,
    read_bearing,
    read_number,
    read_positive,
)
from geopipe.importers.starnet.survey import ANGULAR_KINDS, DEFAULT, FIXED, FREE, Place, Row, Sigma
from geopipe.project.faults import listing, quote, refusal
from geopipe.wording import counted

_NOT_MEASURED = "?"


@dataclass(frozen=True)
class Line:
    place: Place
    modes: Modes
    code: str
    fields: list[str]  # after the code
    description: str
    aliases: Mapping[str, str]

    def name(self, position: int = 0) -> str:
        if position >= len(self.fields):
            raise refusal(f"{self.code} needs the name of a station.")
        return self.aliases.get(self.fields[position], self.fields[position])

    def stations(self, count: int) -> list[str]:
        """From and to; or the station, the backsight and the target, whatever their order."""
        typed = self.fields[0] if self.fields else ""
        names = [self.aliases.get(name, name) for name in typed.split(self.modes.separator)]
        if len(names) != count or not all(names):
            example = self.modes.separator.join("ABC"[:count])
            raise refusal(
                f"{self.code} needs {count} stations, as in {example}, not {quote(typed)}. "
                "`.SEPARATOR` sets the character between them."
            )
        return (
            [names[1], names[0], names[2]] if count == 3 and self.modes.backsight_first else names
        )

    @property
    def distance(self) -> str:
        """The kind of this line's distance."""
        return "slope_distance" if self.modes.three_d and not self.modes.delta else "distance"

    @property
    def vertical(self) -> str:
        return "height_difference" if self.modes.delta else "zenith"

    def shot(self, first: str) -> list[str]:
        """The kinds of a line that has all measurements to a target."""
        return [first, self.distance, *[self.vertical] * self.modes.three_d]

    def sigma(self, field: str, angular: bool = False) -> Sigma:
        if field in (FIXED, FREE, DEFAULT):
            return field
        unit = self.modes.angle_sigma if angular else self.modes.length
        return read_positive(field, "standard error") * unit

    def heights(self, fields: list[str], unit: float) -> tuple[list[str], tuple[float, float]]:
        """Split a closing HI/HT from the other fields."""
        if not fields or "/" not in fields[-1]:
            return fields, (0.0, 0.0)
        first, _, second = fields[-1].partition("/")
        return fields[:-1], (read_number(first, "HI") * unit, read_number(second, "HT") * unit)

    def rows(self, kinds: list[str], fields: list[str] | None = None) -> list[Row]:
        """The observations after the stations, still without their stations."""
        fields = self.fields[1:] if fields is None else fields
        heights = 0.0, 0.0
        if self.modes.three_d:
            fields, heights = self.heights(fields, self.modes.length)
        count = len(kinds)
        planned = all(field in (FIXED, FREE, DEFAULT) for field in fields)
        values, sigmas = ([""] * count, fields) if planned else (fields[:count], fields[count:])
        if len(values) < count or len(sigmas) not in (0, count) or "/" in "".join(fields):
            raise refusal(self._expected(kinds))
        rows = [
            Row(self.place, self.modes, kind, self._value(value, kind), heights=heights,
                sigma=self.sigma(sigma, kind in ANGULAR_KINDS))
            for kind, value, sigma in zip(kinds, values, sigmas or [DEFAULT] * count, strict=True)
            if value != _NOT_MEASURED
        ]  # fmt: skip
        read = {row.kind: row.value for row in rows}
        for row in rows:
            row.zenith, row.distance = read.get("zenith"), read.get(self.distance)
            if row.kind == "height_difference" and row.value is not None:
                row.value += heights[0] - heights[1]
        return rows

    def _value(self, field: str, kind: str) -> float | None:
        modes, what = self.modes, kind.replace("_", " ")
        if not field:
            return None
        if kind == "azimuth":
            return read_bearing(field, modes.gons)
        if kind not in ANGULAR_KINDS:
            read = read_number if kind == "height_difference" else read_positive
            return read(field, what) * modes.length
        angle = read_angle(field, modes.gons, what)
        if kind == "zenith" and angle < 0:
            raise refusal(f"zenith {quote(field)} is negative. For a height difference, .DELTA ON.")
        return angle

    def _expected(self, kinds: list[str]) -> str:
        values = listing((kind.replace("_", " ") for kind in kinds), "and")
        sigmas = counted(len(kinds), "standard error")
        if self.modes.three_d:
            rest = "and then HI/HT if any. For 2D lines, write .2D above them"
        else:
            rest = "and no HI/HT. For 3D lines, write .3D above them"
        return f"{self.code} needs {values}, then {sigmas} or none, {rest}."
