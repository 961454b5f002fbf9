import json

import jsonschema
import pytest
import yaml

from geopipe.project.format.schema import project_schema, schema_files
from tests.project.texts import SIDE, block, inline


@pytest.fixture(scope="module")
def validator(projects):
    schema = json.loads((projects.parent / "schemas" / "project.schema.json").read_bytes())
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def test_the_committed_schemas_are_current(projects):
    folder = projects.parent / "schemas"
    committed = {path.name: path.read_text(encoding="utf-8") for path in folder.glob("*.json")}
    assert committed == schema_files(), "run: python -m geopipe.project.format.schema schemas"


def test_every_key_is_described():
    schema = project_schema()
    for model in schema, *schema["$defs"].values():
        for key, entry in model["properties"].items():
            target = schema["$defs"].get(entry.get("$ref", "").rpartition("/")[2], {})
            assert entry.get("description") or target.get("description"), key


def test_the_examples_pass(validator, projects):
    paths = sorted(projects.glob("*/*.yaml"))
    assert paths
    for path in paths:
        validator.validate(yaml.safe_load(path.read_bytes()))


def test_ids_as_an_editor_sees_them(validator):
    text = inline("{from: 007, to: NO, value: 83:30:36}", "direction") + (
        "points: [{id: 1.10, z: 1, fixed: height}, {file: p.csv, delimiter: ';'}]\n"
        "functions: [{name: 1, kind: distance, points: [007, 1.10]}]\n"
        "station: {main_directions: {7: [1, 2]}}\nrelative_ellipses: [[1, 2]]\ncrs: 25833"
    )
    validator.validate(yaml.safe_load("geopipe: 1\n" + text))


@pytest.mark.parametrize(
    "text",
    [
        inline("{from: A, to: B, back: C}"),
        inline("{from: A, to: B}", "angle"),
        block(kind="distanse"),
        block("rows: []"),
        SIDE + "points: [{id: A, fixed: yes}]",
        SIDE + "height: {refraction: local}",
        SIDE + "nmae: a",
    ],
)
def test_schema_and_loader_refuse_alike(validator, faults, text):
    assert not validator.is_valid(yaml.safe_load("geopipe: 1\n" + text))
    assert faults(text)
