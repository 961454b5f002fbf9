"""What a project asks for beside its observations: settings, functions and own conditions."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

from geopipe.project.data import Function, LinearForm, OwnConditions, Quantity
from geopipe.project.faults import quote, suggestion
from geopipe.project.format.closure_limits import parse_limit
from geopipe.project.format.document import Document
from geopipe.project.format.settings import Settings
from geopipe.project.loading.blocks import SMALLEST_RADIUS
from geopipe.project.loading.precision.row_sigmas import stated_sigma
from geopipe.project.units import LENGTHS, Units

ANGULAR_FUNCTIONS = ("azimuth", "angle", "turn")
# The points of each function, and the pairs among them that must differ.
_FUNCTION_POINTS = {
    "distance": ("A, B", [(0, 1)]),
    "azimuth": ("A, B", [(0, 1)]),
    "height_difference": ("A, B", [(0, 1)]),
    "angle": ("station, back, to", [(0, 1), (0, 2), (1, 2)]),
    "turn": ("A, B, C, D", [(0, 1), (2, 3)]),
    "offset": ("A, B, P", [(0, 1), (0, 2), (1, 2)]),
}


class PointFinder:
    """Looks up the ids that the project file names. It is silent while a table is missing."""

    def __init__(self, ids: list[str], document: Document, complete: bool) -> None:
        self.ids, self.document, self.complete = ids, document, complete

    @cached_property
    def _index(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.ids)}

    def __call__(self, names: Iterable[str], *place: str | int) -> tuple[int, ...]:
        for name in names:
            if name not in self._index and self.complete:
                near = suggestion(name, self._neighbours(name))
                message = f"point {quote(name)} is neither listed nor observed.{near}"
                self.document.fault(message, *place)
        return tuple(self._index.get(name, -1) for name in names)

    def _neighbours(self, name: str) -> list[str]:
        """The ids to search for a suggestion. All those of a large network take seconds."""
        if len(self.ids) <= 5000:
            return self.ids
        ends = name[: len(name) // 2 + 1].casefold(), name[len(name) // 2 :].casefold()
        folded = ((each, each.casefold()) for each in self.ids)
        return [i for i, low in folded if low.startswith(ends[0]) or low.endswith(ends[1])][:5000]


def read_settings(document: Document, units: Units, find: PointFinder) -> Settings:
    content = document.content
    for station, targets in content.station.main_directions.items():
        find([station, *targets], "station", "main_directions", station)

    def in_metres(section: Any, key: str) -> Any:
        value = getattr(section, key)
        update = {} if value is None else {key: value * LENGTHS[units.length]}
        return section.model_copy(update=update)

    height = in_metres(content.height, "radius")
    if height.radius and height.radius < SMALLEST_RADIUS:
        message = f"the radius is too small for the earth. Give it in {units.length}."
        document.fault(message, "height", "radius")
    for key, text in content.closures.model_dump(exclude_none=True).items():
        try:
            parse_limit(key, text)
        except ValueError as error:
            document.fault(f"{key} {quote(text)} {error}", "closures", key)
    return Settings(
        station=content.station,
        network=in_metres(content.network, "level"),
        height=height,
        reductions=content.reductions,
        statistics=content.statistics,
        closures=content.closures,
    )


def setting_lines(document: Document) -> dict[str, int]:
    lines = {}
    for key, value in document.tree.items():
        lines[key] = document.line(key)
        for inner in value if isinstance(value, dict) else ():
            lines[f"{key}.{inner}"] = document.line(key, inner)
    return lines


def read_functions(document: Document, units: Units, find: PointFinder) -> tuple[Function, ...]:
    functions, names = [], Names(document, "function")
    for position, entry in document.entries("functions"):
        place = "functions", position
        if entry.kind == "linear":
            continue
        roles, pairs = _FUNCTION_POINTS[entry.kind]
        points = entry.points or []
        if entry.terms is not None or len(points) != roles.count(",") + 1:
            message = f"a function of kind {entry.kind} takes `points: [{roles}]`"
            document.fault(message + (", not `terms`." if entry.terms else "."), *place, "points")
            continue
        for name in {points[i]: None for i, j in pairs if points[i] == points[j]}:
            document.fault(f"the {entry.kind} names point {quote(name)} twice.", *place, "points")
        tolerance = None
        if entry.tolerance is not None:
            angular = entry.kind in ANGULAR_FUNCTIONS
            bare = units.angle_sigma if angular else units.length_sigma
            tolerance = stated_sigma(entry.tolerance, bare, angular, document, *place, "tolerance")[
                0
            ]
        name = names.add(entry.name or " ".join([entry.kind, *points]), *place)
        found, line = find(points, *place, "points"), document.line(*place)
        functions.append(Function(name, entry.kind, found, tolerance, document.file, line))
    return tuple(functions)


def read_ellipses(document: Document, find: PointFinder) -> tuple[tuple[int, int], ...]:
    pairs = []
    for position, names in document.entries("relative_ellipses"):
        if names[0] == names[1]:
            message = f"a relative ellipse needs two points, not {quote(names[0])} twice."
            document.fault(message, "relative_ellipses", position)
        first, second = find(names, "relative_ellipses", position)
        pairs.append((first, second))
    return tuple(pairs)


class Names:
    """Names that must be unique."""

    def __init__(self, document: Document, noun: str) -> None:
        self.document, self.noun = document, noun
        self.taken: set[str] = set()

    def add(self, name: str, *place: str | int) -> str:
        if name in self.taken:
            message = f"another {self.noun} is named {quote(name)} too. Rename one."
            self.document.fault(message, *place, "name")
        self.taken.add(name)
        return name


def read_own(document: Document) -> OwnConditions | None:
    quantities, values, names = [], {}, Names(document, "quantity")
    for position, entry in document.entries("quantities"):
        name = names.add(entry.name, "quantities", position)
        line = document.line("quantities", position)
        quantities.append(Quantity(name, entry.value or 0.0, entry.sigma, document.file, line))
        values[name] = entry.value
    conditions, names = [], Names(document, "condition")
    for position, entry in document.entries("conditions"):
        place = "conditions", position
        if (entry.equals is None) == (entry.misclosure is None):
            document.fault("a condition needs either `equals` or `misclosure`.", *place)
        _check_terms(entry.terms, values, entry.equals is not None, document, *place)
        name = names.add(entry.name or str(position + 1), *place)
        rest = entry.equals, entry.misclosure, entry.group, document.file, document.line(*place)
        conditions.append(LinearForm(name, entry.terms, *rest))
    functions, names = [], Names(document, "function")
    for position, entry in document.entries("functions"):
        place = "functions", position
        if entry.kind == "linear":
            if entry.points is not None or entry.tolerance is not None:
                document.fault("a linear function takes no `points` or `tolerance`.", *place)
            _check_terms(entry.terms or {}, values, False, document, *place)
            name = names.add(entry.name or f"function {position + 1}", *place)
            line = document.line(*place)
            functions.append(LinearForm(name, entry.terms or {}, file=document.file, line=line))
    if quantities and not conditions and document.is_whole("conditions"):
        document.fault("there are `quantities`, but no `conditions` on them.", "quantities")
    return (
        OwnConditions(tuple(quantities), tuple(conditions), tuple(functions))
        if conditions
        else None
    )


def _check_terms(
    terms: Mapping[str, float],
    values: Mapping[str, float | None],
    needs_values: bool,
    document: Document,
    *place: str | int,
) -> None:
    if not any(terms.values()):
        document.fault(
            "`terms` needs a quantity and its coefficient, such as {a: 1}.", *place, "terms"
        )
    for name in terms if document.is_whole("quantities") else ():
        if name not in values:
            message = f"{quote(name)} is not among the `quantities`.{suggestion(name, values)}"
            document.fault(message, *place, "terms", name)
        elif needs_values and values[name] is None:
            message = f"quantity {quote(name)} has no `value`, which `equals` needs."
            document.fault(message, *place, "terms", name)
