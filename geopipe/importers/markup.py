"""Reads XML as a stream of events, without ever loading a DTD or an entity."""

import re
from typing import NoReturn, Protocol
from xml.parsers import expat

from geopipe.errors import Fault, InputError
from geopipe.project.tables.text import check_encoding, line_at, tidy, wide_encoding

MAX_DEPTH = 32
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.:-]{1,40})["']""")
# Matches comments, CDATA and instructions too, in order to pass over them.
_ENTITY_USE = re.compile(
    r"<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)|<\?.*?(?:\?>|\Z)"
    r"|&(?!(?:amp|lt|gt|quot|apos);)([^\s#&;<>\"']{1,200});",
    re.DOTALL,
)
_NO_ENTITIES = "geopipe reads no entities; write the text itself in their place"


class Listener(Protocol):
    def start(self, tag: str, attributes: dict[str, str], line: int) -> None: ...
    def text(self, text: str, line: int) -> None: ...
    def end(self, tag: str) -> None: ...


def opening_text(head: bytes) -> str:
    """The first bytes of a file as text, well enough to tell its format."""
    return head.decode(wide_encoding(head) or "utf-8", errors="replace").lstrip("\ufeff")


def is_xml(head: bytes) -> bool:
    """Whether a file begins like XML, whatever its root element."""
    return re.match(r"\s*<(?:\?|!|[\w:.-]+[\s>/])", opening_text(head)) is not None


def parse(content: bytes, file: str, listener: Listener) -> None:
    """Hand each element to the listener, by its name without a namespace prefix."""
    text = _decode(content, file)
    body = text.lstrip()
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate()
    parser.SetParamEntityParsing(expat.XML_PARAM_ENTITY_PARSING_NEVER)
    depth = 0

    def refuse(message: str) -> NoReturn:
        raise InputError([Fault(message, file, parser.CurrentLineNumber + skipped)])

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > MAX_DEPTH:
            refuse(f"elements are nested more than {MAX_DEPTH} deep; is an end tag missing?")
        listener.start(tag.rpartition(":")[2], attributes, parser.CurrentLineNumber + skipped)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        listener.end(tag.rpartition(":")[2])

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = lambda data: listener.text(
        data, parser.CurrentLineNumber + skipped
    )
    parser.EntityDeclHandler = lambda name, *_: refuse(
        f"the entity '{name}' is declared; {_NO_ENTITIES}"
    )
    parser.AttlistDeclHandler = lambda tag, *_: refuse(
        f"the DOCTYPE declares attributes of <{tag}>; geopipe reads no DTD, so remove the "
        "DOCTYPE and write any default values into the elements"
    )
    # With a DTD unread, expat drops an undefined entity from an attribute without a word.
    parser.EndDoctypeDeclHandler = lambda: _refuse_entity_uses(text, file)
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        message = f"the XML is broken at column {error.offset + 1}: {expat.ErrorString(error.code)}"
        raise InputError([Fault(message, file, error.lineno + skipped)]) from None


def _refuse_entity_uses(text: str, file: str) -> None:
    for match in _ENTITY_USE.finditer(text):
        if match[1]:
            line = line_at(text, match.start())
            raise InputError([Fault(f"'{match[0]}' is an entity; {_NO_ENTITIES}", file, line)])


def _decode(content: bytes, file: str) -> str:
    """Decode as the byte-order mark says, or else the XML declaration, or else as UTF-8."""
    declared = _DECLARED.match(content)
    name = wide_encoding(content) or (declared[1].decode() if declared else "utf-8")
    if declared and re.match("utf-?(16|32)", name, re.IGNORECASE):
        name = "utf-8"  # saved anew by an editor: in UTF-16 the declaration would not be ASCII
    try:
        text = content.decode(check_encoding(re.sub("^cp-", "cp", name.lower())))
    except UnicodeDecodeError as error:
        message = (
            f"the text is not {name}; state its encoding in the first line, as in "
            '<?xml version="1.0" encoding="windows-1250"?>, or save it as UTF-8'
        )
        raise InputError([Fault(message, file, content.count(b"\n", 0, error.start) + 1)]) from None
    except ValueError as error:
        raise InputError([Fault(f"the encoding {error}", file, 1)]) from None
    return tidy(text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\x00"))
