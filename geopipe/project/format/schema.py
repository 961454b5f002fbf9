"""The project file's JSON Schema. `python -m geopipe.project.format.schema schemas` writes it."""

import json
import sys
from pathlib import Path
from typing import Any

from geopipe.model.kinds import Measure
from geopipe.project.format.models import ProjectFile
from geopipe.project.format.settings import Section
from geopipe.project.tables.columns import (
    COVARIANCES,
    IDLE,
    OBSERVATIONS,
    POINTS,
    Layout,
    layout_of,
)

# An editor's parser makes numbers and truth values of some ids, and 83:30:36 an integer.
_CELL = {"type": ["string", "number", "boolean", "null"]}
_PARTS = {"enum": ["position", "height", "all", "no", False, None]}
_SHORT_NAMES = ("z", "dx", "dy", "dz")


def schema_files() -> dict[str, str]:
    """The text of each file in schemas/."""
    return {"project.schema.json": json.dumps(project_schema(), indent=2, sort_keys=True) + "\n"}


def project_schema() -> dict[str, Any]:
    for key in ProjectFile.model_fields.values():
        if isinstance(key.default, Section):  # pydantic 2.11 cannot encode it until it is built
            type(key.default).model_rebuild()
    schema = _tidied(ProjectFile.model_json_schema())
    models = schema["$defs"]
    rows = [layout_of(kind, weather=kind.measure in Measure.DISTANCE) for kind in OBSERVATIONS]
    for layout in POINTS, COVARIANCES, *rows:
        models[f"{layout.label}_row"] = _row(layout)
    for kind in OBSERVATIONS:
        described = _CELL | {"description": "Has no effect on this kind."}
        models[f"{kind.name}_row"]["properties"] |= dict.fromkeys(IDLE[kind.measure], described)
    models["PointTable"]["required"] = ["file"]
    schema["properties"]["points"]["items"] = {
        "if": {"required": ["file"]},
        "then": {"$ref": "#/$defs/PointTable"},
        "else": {"$ref": "#/$defs/points_row"},
    }
    for name in "BlockEntry", "CovarianceTable":
        models[name]["oneOf"] = [{"required": ["file"]}, {"required": ["rows"]}]
    models["CovarianceTable"]["properties"]["rows"]["items"] = {"$ref": "#/$defs/covariances_row"}
    models["BlockEntry"]["allOf"] = [
        {
            "if": {"properties": {"kind": {"const": kind.name}}, "required": ["kind"]},
            "then": {"properties": {"rows": {"items": {"$ref": f"#/$defs/{kind.name}_row"}}}},
        }
        for kind in OBSERVATIONS
    ]
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, "title": "geopipe project", **schema}


def _row(layout: Layout) -> dict[str, Any]:
    names = {name: name for name in layout.columns}
    names |= {short: layout.names[short] for short in _SHORT_NAMES if short in layout.names}
    properties = {
        key: (_PARTS if name in ("fixed", "datum") else _CELL)
        | {"description": layout.columns[name].description}
        for key, name in names.items()
    }
    return {
        "type": "object",
        "properties": properties,
        "required": list(layout.required),
        "additionalProperties": False,
    }


def _tidied(node: Any) -> Any:
    """Remove titles, null, and empty or nested defaults, which clutter an editor's hints."""
    if isinstance(node, list):
        return [_tidied(item) for item in node]
    if not isinstance(node, dict):
        return node
    tidy = {key: _tidied(value) for key, value in node.items() if key != "title"}
    if not isinstance(tidy.get("default"), str | int | float):
        tidy.pop("default", None)
    if "anyOf" in tidy:
        options = [option for option in tidy.pop("anyOf") if option != {"type": "null"}]
        tidy = (options[0] if len(options) == 1 else {"anyOf": options}) | tidy
    return tidy


if __name__ == "__main__":
    for file, text in schema_files().items():
        Path(sys.argv[1], file).write_text(text, encoding="utf-8", newline="\n")
