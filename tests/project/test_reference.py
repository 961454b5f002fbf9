"""The reference pages agree with the readers."""

import re

import pytest

from geopipe.project import limits
from geopipe.project.format.schema import project_schema
from geopipe.project.tables.columns import OBSERVATIONS, POINTS, plain_name
from tests.manual import read_page
from tests.project.texts import block, inline, sights


@pytest.fixture(scope="module")
def page():
    return lambda name: read_page(f"{name}.md")


def test_the_examples_load(page, load):
    examples = re.findall(
        r"```yaml\n(.*?)```", page("project-file") + page("table-rules"), re.DOTALL
    )
    files = {
        "directions_csv": "from,to,value\nA,B,0\nA,C,359\n",
        "export_txt": "Stanovisko;Bod;Směr;Datum\nŘíp;7;83,30362;2.5.\n".encode("cp1250"),
    }
    assert len(examples) >= 5
    for example in examples:
        assert load(example.encode(), **files).warnings == ()
    table = re.findall(r"```text\n(.*?)```", page("table-rules"), re.DOTALL)[0]
    assert sights(load(block(), t_csv=table)) == [("A", "007", 1412.337), ("A", "008", 98.5)]


def test_the_quoted_messages_are_real(page, faults):
    assert faults(inline("{from: A, to: B, value: 412,337}"))[0] in page("project-file")
    assert faults(block(), t_csv="from,to,value,sigam\n")[0] in page("table-rules")


def test_every_key_is_in_the_reference(page):
    schema, text = project_schema(), page("project-file")
    keys = {key for model in (schema, *schema["$defs"].values()) for key in model["properties"]}
    by_axis = re.compile(r"(sigma|covariance)_|d[xyz]$")
    assert [k for k in keys if not by_axis.match(k) and not re.search(f"`{k}`|{k}:", text)] == []


def test_the_listed_synonyms_are_accepted(page):
    layouts = {layout.label: layout for layout in (POINTS, *OBSERVATIONS.values())}
    listed = page("table-rules").partition("## Headings")[2]
    rows = re.findall(r"\| `(\w+)`(?: of kind (\w+))? \| (.*) \|", listed)
    assert rows
    for name, kind, words in rows:
        layout = layouts.get(kind) or next(one for one in layouts.values() if name in one.columns)
        assert {layout.names.get(plain_name(word)) for word in words.split(", ")} == {name}


def test_the_limits_are_stated(page):
    text = page("limits")
    for name, value in vars(limits).items():
        if name.endswith("BYTES"):
            assert f"| {value // limits.MEGABYTE:,} MB |" in text, name
        elif name.isupper() and name != "MEGABYTE":
            figure = f"{value:,}" if isinstance(value, int) else f"{value:g}".replace("+", "")
            assert f"| {figure} |" in text, name
