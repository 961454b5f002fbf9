"""The limits for misclosures, as specifications write them."""

import math
import re
from typing import NamedTuple

from geopipe.project.format.settings import ClosureSettings
from geopipe.project.format.sigmas import parse_sigma

EXAMPLES = {
    "levelling": "'4 mm/sqrt(km)' or '2 mm + 0.05 ft*sqrt(mile)'",
    "angular": "'10 arcsec*sqrt(n)' or '5 mgon'",
    "linear": "'1:10000' or '20 mm + 50 ppm'",
}
_MILE = 1.609344  # km
_RATIO = re.compile(r"1\s*(?::|/|in)\s*([1-9][0-9]{0,2}(?:[ ,'][0-9]{3}){1,3}|[1-9][0-9]{0,11})")
_ROOT = re.compile(r"(.*?)[\s*/·×]*(?:sqrt|√)\s*\(?\s*(\w+)\s*\)?")


class Limit(NamedTuple):
    """The terms of a limit, which add. In metres or radians."""

    constant: float
    per_metre: float
    per_root_metre: float
    per_root_count: float

    def of(self, length: float, count: int) -> float:
        """For this many angles, legs or sections. NaN if it needs a length that is unknown."""
        limit = self.constant + self.per_root_count * math.sqrt(count)
        if self.per_metre or self.per_root_metre:
            limit += self.per_metre * length + self.per_root_metre * math.sqrt(length)
        return limit


class ClosureLimits(NamedTuple):
    levelling: Limit | None
    angular: Limit | None
    linear: Limit | None


def closure_limits(settings: ClosureSettings) -> ClosureLimits:
    return ClosureLimits(
        **{key: None if text is None else parse_limit(key, text) for key, text in settings}
    )


def parse_limit(key: str, text: str) -> Limit:
    """Read a sum of terms. The message of a ValueError is worded to follow the quoted text.

    >>> round(parse_limit("levelling", "4 mm/sqrt(km)").of(9000, 5), 9)
    0.012
    >>> parse_limit("linear", "1:10,000").of(500, 5)
    0.05
    """
    try:
        if len(text) > 200:
            raise ValueError
        terms = [_term(key, term.strip()) for term in text.lower().lstrip("± ").split("+")]
    except ValueError:
        raise ValueError(f"is no limit. Write it with its unit, like {EXAMPLES[key]}.") from None
    return Limit(*map(math.fsum, zip(*terms, strict=True)))


def _term(key: str, term: str) -> Limit:
    angular = key == "angular"
    if key == "linear" and (ratio := _RATIO.fullmatch(term)):
        return Limit(0.0, 1 / int(re.sub("[ ,']", "", ratio[1])), 0.0, 0.0)
    root = _ROOT.fullmatch(term)
    if not root:
        return Limit(*parse_sigma(term, None, angular), 0.0)
    if root[2] == "n":
        size = parse_sigma(root[1], None, angular)
        if not size.constant:
            raise ValueError
        return Limit(0.0, 0.0, 0.0, size.constant)
    in_miles = root[2] in ("mi", "mile", "miles")
    size = parse_sigma(f"{root[1]}/sqrt({'km' if in_miles else root[2]})", None, angular)
    return Limit(0.0, 0.0, size.per_root_metre / math.sqrt(_MILE if in_miles else 1), 0.0)
