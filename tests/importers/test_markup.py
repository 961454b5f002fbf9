import pytest

from geopipe.errors import InputError
from geopipe.importers import convert, recognises
from geopipe.importers.markup import MAX_DEPTH
from tests.importers.files import gama_text, rows_of, save

BODY = """<point id="Žďár" z="1" fix="z"/><point id="B" adj="z"/>
<height-differences><dh from="Žďár" to="B" val="1.5" stdev="2"/></height-differences>"""


def with_prolog(prolog, body=BODY):
    return gama_text(body).replace('<?xml version="1.0"?>', prolog)


@pytest.mark.parametrize(
    ("declared", "codec"),
    [
        ("utf-8", "utf-8"),
        ("utf-8", "utf-8-sig"),
        ("utf-8", "utf-16"),
        ("UTF-16", "utf-16-be"),
        ("UTF-16", "utf-8"),
        ("iso-8859-2", "iso-8859-2"),
        ("cp-1250", "cp1250"),
        ("windows-1250", "cp1250"),
    ],
)
def test_encodings(tmp_path, declared, codec):
    text = with_prolog(f'<?xml version="1.0" encoding="{declared}"?>')
    path = save(tmp_path, text.encode(codec), "net.txt")
    assert recognises(path)
    assert rows_of(convert(path), "points.csv")[0]["id"] == "Žďár"


def test_an_undeclared_code_page_is_not_guessed(tmp_path):
    with pytest.raises(InputError, match=r"net.gkf:6: .*state its encoding"):
        convert(save(tmp_path, gama_text(BODY).encode("cp1250")))


@pytest.mark.parametrize("name", ["klingon", "hex", "idna"])
def test_unknown_encodings_are_refused(tmp_path, name):
    with pytest.raises(InputError, match=name):
        convert(save(tmp_path, with_prolog(f'<?xml version="1.0" encoding="{name}"?>')))


def test_a_dtd_is_never_read(tmp_path):
    dtd = save(tmp_path, '<!ATTLIST dh dist CDATA "4"> and this is no DTD', "local.dtd")
    path = save(tmp_path, with_prolog(f'<!DOCTYPE gama-local SYSTEM "{dtd.as_uri()}">'))
    conversion = convert(path)
    assert rows_of(conversion, "height_differences.csv") == [
        {"from": "Žďár", "to": "B", "value": "1.5"}
    ]
    assert not conversion.notes


@pytest.mark.parametrize(
    "subset",
    [
        '<!ENTITY a "1">',
        '<!ENTITY a SYSTEM "other.xml">',
        '<!ENTITY % a SYSTEM "other.dtd"> %a;',
        '<!ATTLIST dh dist CDATA "4">',
    ],
)
def test_declarations_are_refused(tmp_path, subset):
    with pytest.raises(InputError, match=r"net.gkf:1: .*reads no (entities|DTD)"):
        convert(save(tmp_path, with_prolog(f"<!DOCTYPE gama-local [{subset}]>")))


def test_an_entity_of_the_unread_dtd_does_not_vanish_from_a_value(tmp_path):
    prolog = '<!DOCTYPE gama-local SYSTEM "local.dtd"><!-- R&D; is a comment -->'
    with pytest.raises(InputError, match=r"net.gkf:7: '&ten;' is an entity"):
        convert(save(tmp_path, with_prolog(prolog, BODY.replace("1.5", "&ten;1.5"))))


def test_deep_nesting_is_refused(tmp_path):
    with pytest.raises(InputError, match=f"more than {MAX_DEPTH} deep"):
        convert(save(tmp_path, gama_text("<a>" * 100_000)))


def test_broken_xml_is_placed_even_after_leading_empty_lines(tmp_path):
    with pytest.raises(InputError, match=r"net.gkf:8: the XML is broken"):
        convert(save(tmp_path, "\n\n" + gama_text("<point id=A/>")))


def test_other_files_are_told_apart(tmp_path):
    assert not recognises(save(tmp_path, "geopipe: 1\nname: <gama-local>\n", "project.yaml"))
    assert not recognises(tmp_path)
    with pytest.raises(InputError, match="root element is <gama-local-adjustment>"):
        convert(save(tmp_path, "<gama-local-adjustment/>"))
    with pytest.raises(InputError, match=r"this is not a .*Leica GSI.* file"):
        convert(save(tmp_path, "from,to,value\n", "table.csv"))
    with pytest.raises(InputError, match=r"missing\.gkf"):
        convert(tmp_path / "missing.gkf")


def test_a_file_past_the_size_limit_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr("geopipe.importers.MAX_BYTES", 100)
    with pytest.raises(InputError, match="larger than the limit"):
        convert(save(tmp_path, gama_text(BODY)))
