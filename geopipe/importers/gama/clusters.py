"""Reads the observations of <obs>, <height-differences>, <vectors> and <coordinates>."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

from geopipe.importers.draft import number
from geopipe.importers.gama.network import ANGULAR_KINDS, Cluster, Network, Observation
from geopipe.importers.gama.values import Attributes, BadValue, plain_number
from geopipe.wording import counted

ELEMENTS = {
    "direction": "direction",
    "angle": "angle",
    "azimuth": "azimuth",
    "distance": "distance",
    "s-distance": "slope_distance",
    "z-angle": "zenith",
}
_DEFAULT_NAMES = {
    "direction": "direction-stdev",
    "angle": "angle-stdev",
    "azimuth": "azimuth-stdev",
    "zenith": "zenith-angle-stdev",
    "distance": "distance-stdev",
    "slope_distance": "distance-stdev",
}


@dataclass
class Defaults:
    """The standard deviations of observations that state none."""

    apriori: float = 10.0
    apriori_used: bool = False
    angular: dict[str, float] = field(default_factory=dict)
    distance: tuple[float, ...] = (0.0, 0.0, 1.0)  # a + b km^c, in mm

    def read(self, attributes: Attributes) -> None:
        """Take the defaults of a <points-observations>. They replace all earlier ones."""
        self.angular = {
            kind: float(attributes.number(_DEFAULT_NAMES[kind], "0")) for kind in ANGULAR_KINDS
        }
        text = attributes.text("distance-stdev")
        terms = tuple(float(plain_number(term, "distance-stdev")) for term in text.split())
        terms += (0.0, 0.0, 1.0)[len(terms) :]
        if len(terms) > 3 or not 0 <= terms[2] <= 5:
            raise BadValue(f'distance-stdev="{text}" must be "a b c" for a + b·km^c, c from 0 to 5')
        self.distance = terms

    def of_distance(self, metres: float) -> tuple[float, str]:
        constant, factor, power = self.distance
        linear = power == 1 and factor > 0 and constant >= 0
        rule = f"{number(constant)} mm + {number(factor)} ppm" if linear else ""
        return constant + factor * (metres / 1000) ** power, rule

    def of_levelling(self, kilometres: float) -> tuple[float, str]:
        self.apriori_used = True
        return self.apriori * math.sqrt(kilometres), f"{number(self.apriori, 15)} mm/sqrt(km)"


class ClusterReader:
    def __init__(self, tag: str, line: int, defaults: Defaults, survey: Network) -> None:
        self.cluster = Cluster(tag, line)
        self.matrix_text = ""
        self.broken = False  # an element was refused, so the matrix cannot be matched
        self._defaults = defaults
        self._survey = survey
        self._station = ""
        self._instrument_height = ""
        self._size = self._band = 0

    def begin(self, attributes: Attributes) -> None:
        if attributes.tag == "obs":
            self._station = attributes.text("from")
            self._instrument_height = attributes.number("from_dh")

    def read(self, attributes: Attributes, line: int) -> None:
        if attributes.tag == "cov-mat":
            self._matrix(attributes, line)
            return
        station = attributes.text("from", self._station or None)
        if attributes.tag == "vec":
            self._vector(attributes, station, line)
        elif attributes.tag == "dh":
            self._add(self._height_difference(attributes, station, line))
        else:
            self._add(self._sight(attributes, station, line))

    def observe_point(self, name: str, given: dict[str, str], line: int) -> None:
        if not given:
            raise BadValue(f"point {name} in <coordinates> needs x and y, or z")
        for axis, value in given.items():
            self._add(Observation("coordinate", line, name, "", value, axis=axis))

    def finish(self) -> Iterator[tuple[str, int]]:
        """Apply the covariance matrix, and yield each fault with its line."""
        cluster = self.cluster
        if self.broken:
            return
        if cluster.covariance_line:
            try:
                self._apply_matrix()
            except BadValue as error:
                yield str(error), cluster.covariance_line
        elif cluster.tag in ("vectors", "coordinates") and cluster.observations:
            yield f"<{cluster.tag}> needs a <cov-mat>", cluster.line
        else:
            for row in cluster.observations:
                if not row.sigma:
                    name = _DEFAULT_NAMES.get(row.kind)
                    other = f"{name} on <points-observations>" if name else "dist"
                    yield f"the standard deviation is missing or 0; give stdev or {other}", row.line

    def _add(self, row: Observation) -> None:
        if row.station in (row.target, row.back):
            raise BadValue(f"the observation leads from {row.station} to itself")
        self.cluster.observations.append(row)

    def _sight(self, attributes: Attributes, station: str, line: int) -> Observation:
        kind, back = ELEMENTS[attributes.tag], ""
        if kind == "angle":  # `to` and `rs` are the names of earlier versions
            back = attributes.text("bs", attributes.text("to") or None)
            target = attributes.text("fs", attributes.text("rs") or None)
        else:
            target = attributes.text("to", None)
        if kind in ANGULAR_KINDS:
            value = attributes.angle("val")
            sigma, rule = self._defaults.angular.get(kind, 0.0), ""
        else:
            value = attributes.positive("val")
            sigma, rule = self._defaults.of_distance(float(value))
        if stated := attributes.number("stdev"):
            sigma, rule = float(stated), ""
        instrument_height = target_height = ""
        if kind in ("slope_distance", "zenith"):
            instrument_height = attributes.number("from_dh", self._instrument_height)
            target_height = attributes.number("to_dh")
        heights = instrument_height, target_height
        return Observation(kind, line, station, target, value, abs(sigma), rule, back, "", *heights)

    def _height_difference(self, attributes: Attributes, station: str, line: int) -> Observation:
        target, value = attributes.text("to", None), attributes.number("val", None)
        kilometres = float(attributes.number("dist", "0"))
        if kilometres < 0:
            raise BadValue(f'dist="{kilometres:g}" must not be negative')
        stated = attributes.number("stdev")
        sigma, rule = (
            (abs(float(stated)), "") if stated else self._defaults.of_levelling(kilometres)
        )
        distance = number(kilometres * 1000, 8) if kilometres else ""
        return Observation(
            "height_difference", line, station, target, value, sigma, rule, distance=distance
        )

    def _vector(self, attributes: Attributes, station: str, line: int) -> None:
        target = attributes.text("to", None)
        for axis in "xyz":
            value = attributes.number("d" + axis, None)
            self._add(Observation("vector", line, station, target, value, axis=axis))
        if float(attributes.number("from_dh", "0")) != float(attributes.number("to_dh", "0")):
            remark = (
                "as in Gama, from_dh and to_dh of <vec> are not applied; reduce dz to the marks"
            )
            self._survey.warnings[remark].append(line)

    def _matrix(self, attributes: Attributes, line: int) -> None:
        if self.cluster.covariance_line:
            raise BadValue(f"<{self.cluster.tag}> has a second <cov-mat>")
        size, band = (float(attributes.number(name, None)) for name in ("dim", "band"))
        if not (size.is_integer() and band.is_integer() and 0 <= band < size):
            raise BadValue("dim and band must be whole numbers, with band from 0 to dim - 1")
        self._size, self._band, self.cluster.covariance_line = int(size), int(band), line

    def _apply_matrix(self) -> None:
        """Apply <cov-mat>, which lists the upper band row by row and replaces every stdev."""
        rows, size, band = self.cluster.observations, self._size, self._band
        if size != len(rows):
            held = counted(len(rows), "observed value")
            raise BadValue(f'<cov-mat> has dim="{size}", but its <{self.cluster.tag}> holds {held}')
        words = self.matrix_text.split()
        needed = size * (band + 1) - band * (band + 1) // 2
        if len(words) != needed:
            raise BadValue(f"<cov-mat> holds {len(words)} numbers, but dim and band need {needed}")
        values = (float(plain_number(word, "cov-mat")) for word in words)
        for first in range(size):
            variance = next(values)
            if variance <= 0:
                raise BadValue(
                    f"<cov-mat> is not positive definite: its variance {first + 1} is {variance:g}"
                )
            rows[first] = rows[first]._replace(sigma=math.sqrt(variance), rule="")
            for second in range(first + 1, min(first + band + 1, size)):
                if covariance := next(values):
                    self.cluster.covariances[first, second] = covariance
