"""Checks a project file against its models, and says what is wrong in the user's terms."""

import re
from collections.abc import Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from geopipe.project.data import FORMAT_VERSION
from geopipe.project.faults import Findings, choices, listing, quote
from geopipe.project.format.migrations import migrate
from geopipe.project.format.models import ProjectFile
from geopipe.project.format.yaml_reader import line_of
from geopipe.project.tables.columns import OBSERVATIONS
from geopipe.records import record

Place = Sequence[str | int]
_CONVENTIONS = {"units", "axes", "angles"}
_SHAPE_FAULTS = ("list_type", "dict_type", "model_type", "string_type")
_SHAPES = {
    "file": "Name one file, and make another entry for the next",
    "sigma": "Write `2 mm + 2 ppm`; for components give the rows `sigma_east` and so on",
    "columns": "Write {from: its heading}; for a file without headings use `header`",
    "covariance": "Write [[4, 1], [1, 9]], {band: 0, values: [4, 9]} or {file: covariance.csv}",
    "units": "Write {angle: gon, length: m}",
    "station": "Write {method: rigorous}",
    "network": "Write {method: auto}",
}
_EXPECTED = {
    "list_type": "must be a list: begin each entry with '- ', or write [a, b]",
    "dict_type": "must be a mapping, such as {{key: value}}",
    "model_type": "must be a mapping, such as {{key: value}}",
    "string_type": "must be text. Put it in quotes",
    "string_too_short": "is empty",
    "float_type": "must be a number",
    "float_parsing": "is not a number",
    "int_type": "must be a whole number",
    "int_parsing": "is not a whole number",
    "int_from_float": "is not a whole number",
    "bool_type": "must be true or false",
    "bool_parsing": "must be true or false",
    "finite_number": "is not a finite number",
    "greater_than": "must be greater than {gt:g}",
    "greater_than_equal": "must be at least {ge:g}",
    "less_than": "must be less than {lt:g}",
    "less_than_equal": "must be at most {le:g}",
    "too_short": "needs {min_length} entries",
    "too_long": "takes only {max_length} entries",
}


@record
class Document:
    """The valid part of a project file. It reports faults with their lines in that file."""

    content: ProjectFile
    tree: dict[str, Any]
    file: str
    findings: Findings
    skipped: frozenset[tuple[str | int, ...]]  # the keys and list entries that were not valid

    def line(self, *place: str | int) -> int:
        return line_of(self.tree, place)

    def fault(self, message: str, *place: str | int) -> None:
        self.findings.fault(message, self.file, self.line(*place))

    def entries(self, key: str) -> Iterator[tuple[int, Any]]:
        """The valid entries of a list, each with its position in the file."""
        entries = getattr(self.content, key)
        positions = range(len(entries) + len(self.skipped))
        return zip((i for i in positions if (key, i) not in self.skipped), entries, strict=False)

    def is_whole(self, *keys: str) -> bool:
        return not any(place[0] in keys for place in self.skipped)


def check_document(tree: Any, file: str, findings: Findings) -> Document:
    """Report what is not valid, and go on without it so that the tables are checked too."""
    tree = migrate(tree, file)
    given = _without_blanks(tree) | {"geopipe": FORMAT_VERSION}
    try:
        return Document(ProjectFile.model_validate(given), tree, file, findings, frozenset())
    except ValidationError as error:
        problems = error.errors(include_url=False)
    by_place: dict[tuple[str | int, ...], list[Any]] = {}
    for problem in problems:
        by_place.setdefault(_place(problem, given), []).append(problem)
    for place, found in by_place.items():
        findings.fault(_explain(place, found), file, line_of(tree, place))
    skipped = frozenset(
        place[
            : 2 if isinstance(given.get(place[0]), list) and isinstance((*place, "")[1], int) else 1
        ]
        for place in by_place
    )
    if any(place[0] in _CONVENTIONS for place in skipped):
        findings.stop_if_faulty()
    rest = {key: value for key, value in given.items() if (key,) not in skipped}
    for key, value in rest.items():
        if isinstance(value, list):
            rest[key] = [entry for i, entry in enumerate(value) if (key, i) not in skipped]
    return Document(ProjectFile.model_validate(rest), tree, file, findings, skipped)


def _without_blanks(node: Any, models: Sequence[type[BaseModel]] = (ProjectFile,)) -> Any:
    """Remove the known keys that have no value, so that they count as left out."""
    if not models:
        return node
    if isinstance(node, list):
        return [_without_blanks(item, models) for item in node]
    if not isinstance(node, dict):
        return node
    return {
        key: _without_blanks(value, _models_under(models, key))
        if isinstance(value, dict | list)
        else value
        for key, value in node.items()
        if value is not None or key == "file" or key not in _keys(models)
    }


def _keys(models: Sequence[type[BaseModel]]) -> list[str]:
    return [key for model in models for key in model.model_fields]


def _models_under(models: Sequence[type[BaseModel]], key: str) -> list[type[BaseModel]]:
    def inside(annotation: Any) -> list[type[BaseModel]]:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            return [annotation]
        return [model for part in get_args(annotation) for model in inside(part)]

    fields = [model.model_fields[key] for model in models if key in model.model_fields]
    return [model for field in fields for model in inside(field.annotation)]


def _place(problem: Any, tree: Any) -> tuple[str | int, ...]:
    """The problem's location without the names of union members that pydantic puts in."""
    place, node = [], tree
    for part in problem["loc"]:
        in_list = isinstance(node, list) and isinstance(part, int) and part < len(node)
        if in_list or (isinstance(node, dict) and part in node):
            place.append(part)
            node = node[part]
    return (*place, problem["loc"][-1]) if problem["type"] == "missing" else tuple(place)


def _explain(place: Place, problems: list[Any]) -> str:
    keys = [part for part in place if isinstance(part, str)]
    first, key = problems[0], keys[-1] if keys else "a key"
    if first["type"] == "extra_forbidden":
        return _unknown_key(keys)
    if first["type"] == "missing":
        return f"this entry of `{keys[0]}` needs `{key}`."
    if first["type"] == "value_error":
        return f"{key} {first['ctx']['error']}."
    value, name = first["input"], quote(key)[1:-1]
    subject = f"an entry of `{name}`" if isinstance(place[-1], int) else f"`{name}`"
    if value is None:
        return f"{subject} is empty."
    if keys == ["points"] and isinstance(place[-1], int):
        return f"{subject} is a point, as in {{id: A}}, or a table, as in {{file: points.csv}}."
    if first["type"] in _SHAPE_FAULTS and key in _SHAPES:
        return f"`{name}` has the wrong form. {_SHAPES[key]}."
    if key == "kind" and isinstance(value, list):
        return f"{subject} takes one word. Make one entry for each kind."
    if not isinstance(value, dict | list):
        subject = f"{name} {quote(value)}"
    if "float_parsing" in first["type"] and re.fullmatch(r"[+-]?\d+,\d+", str(value)):
        return f"{subject} has a comma. Write numbers with a decimal point here."
    literal = next((each for each in problems if each["type"] == "literal_error"), None)
    if literal and (first is literal or first["type"] == "float_parsing"):
        allowed = re.findall(r"\w+", literal["ctx"]["expected"].replace(" or ", " "))
        allowed += [] if first is literal else ["a number"]
        return f"{subject} is not known.{choices(str(value), allowed)}"
    words = _EXPECTED.get(first["type"], "").format_map(first.get("ctx", {}))
    return f"{subject} {words or 'is not valid: ' + first['msg']}."


def _unknown_key(keys: list[str]) -> str:
    models: Sequence[type[BaseModel]] = [ProjectFile]
    for key in keys[:-1]:
        models = _models_under(models, key)
    key, where = keys[-1], f" in `{keys[-2]}`" if len(keys) > 1 else ""
    fields = ProjectFile.model_fields
    homes = [f"`{home}`" for home in fields if key in _keys(_models_under([ProjectFile], home))]
    if key in fields:
        remedy = " It belongs at the top level: check the indentation."
    elif keys[:-1] == ["observations"] and any(key in one.columns for one in OBSERVATIONS.values()):
        remedy = " It is a column: give it in each row."
    elif homes:
        remedy = f" It belongs under {listing(homes)}."
    else:
        remedy = choices(key, _keys(models))
    return f"key {quote(key)} is not known{where}.{remedy}"
