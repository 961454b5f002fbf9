"""Reads YAML into mappings and lists that know their lines. Every value stays text as typed."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import yaml

from geopipe.errors import InputError
from geopipe.project import limits
from geopipe.project.faults import Findings, quote, refusal
from geopipe.project.tables.text import code_page_readings, decode, line_at, tidy

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NAME_KEYS = {"id", "from", "to", "back", "set", "name", "label", "first", "second", "group"}
_NOTHING = {"~", "null", "Null", "NULL"}
_PLAIN_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "map", "seq")
}
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028\u2029\ufffe\uffff]")


class LinedDict(dict[str, Any]):
    """A mapping with the line of each key."""

    def __init__(self) -> None:
        self.lines: dict[str, int] = {}


class LinedList(list[Any]):
    """A list with the line of each item."""

    def __init__(self) -> None:
        self.lines: list[int] = []


def line_of(document: Any, path: Sequence[str | int]) -> int:
    """The line of the deepest part of the path that exists; 0 in a document without lines."""
    line, node = 0, document
    for part in path:
        try:
            line, node = node.lines[part], node[part]
        except (AttributeError, LookupError, TypeError):
            break
    return line


def read_yaml(data: bytes, file: str, findings: Findings) -> Any:
    """The one document of a file. Faults that leave its structure clear go to `findings`."""
    text, certain = decode(data, file)
    if not certain and (word := re.search(r"\w{0,30}[^\x00-\x7f]\S{0,30}", text)):
        readings = code_page_readings(word[0])
        message = f"the file is not UTF-8: it has {readings}. Save it with the encoding UTF-8."
        raise refusal(message, file, line_at(text, word.start()))
    text = text.replace("\xa0", " ")  # as pasted from a web page
    if control := _UNPRINTABLE.search(text):
        message = f"the line has the control character {quote(control[0])}. Delete it."
        raise refusal(message, file, line_at(text, control.start()))
    try:
        return _Composer(text, file, findings).document()
    except yaml.YAMLError as error:
        raise _syntax_error(error, text.split("\n"), file) from None


class _Composer:
    """Builds the document from the parser's events, and stops as soon as a limit is passed."""

    def __init__(self, text: str, file: str, findings: Findings) -> None:
        self.events: Iterator[Any] = yaml.parse(text, Loader=_LOADER)
        self.text, self.file, self.findings = text, file, findings
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.size = self.repeated = 0

    def document(self) -> Any:
        found = None
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                node = self.node(event, 0)
                if found is not None and node is not None:
                    raise self.refuse("a second document begins here. Remove the '---'.", event)
                found = found if node is None else node
        return found

    def refuse(self, message: str, event: Any) -> InputError:
        return refusal(message, self.file, _line(event))

    def grow(self, size: int, event: Any) -> None:
        self.size += size
        if self.size > limits.YAML_VALUES:
            raise self.refuse(
                f"the file has more than the limit of {limits.YAML_VALUES:,} values. "
                "Move its rows to a table.",
                event,
            )

    def node(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                name = quote(f"*{event.anchor}")
                raise self.refuse(f"alias {name} has no anchor above. If text, quote it.", event)
            node, size = self.anchors[event.anchor]
            self.repeated += size
            if self.repeated > limits.YAML_ALIASED_VALUES:
                limit = f"the limit of {limits.YAML_ALIASED_VALUES:,} values"
                raise self.refuse(f"the aliases written out come to more than {limit}.", event)
            self.grow(size, event)
            return node
        if event.tag not in _PLAIN_TAGS:
            raise self.refuse(f"tag {quote(event.tag)} is not allowed. If text, quote it.", event)
        before = self.size
        if isinstance(event, yaml.ScalarEvent):
            self.grow(1 + len(event.value) // 64, event)
            node = self.scalar(event)
        else:
            self.grow(1, event)
            if depth >= limits.YAML_DEPTH:
                message = f"the nesting is deeper than the limit of {limits.YAML_DEPTH} levels."
                raise self.refuse(message, event)
            mapping = isinstance(event, yaml.MappingStartEvent)
            node = self.mapping(event, depth + 1) if mapping else self.sequence(depth + 1)
        if event.anchor:
            self.anchors[event.anchor] = node, self.size - before
        return node

    def scalar(self, event: Any) -> str | None:
        if not event.value.isascii() and re.search("[\ud800-\udfff]", event.value):
            raise self.refuse("an escape in this text is not a character.", event)
        return tidy(event.value) if event.value or event.style else None

    def sequence(self, depth: int) -> LinedList:
        items = LinedList()
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            items.lines.append(_line(event))
            items.append(self.node(event, depth))
        return items

    def mapping(self, start: Any, depth: int) -> LinedDict:
        entries, merged, previous = LinedDict(), [], None
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            key = self.node(event, depth)
            if not isinstance(key, str):
                raise self.refuse("a key must be plain text. Check the braces and colons.", event)
            value = self.value(key, depth)
            if key == "<<":
                merged += value if isinstance(value, list) else [value]
            elif start.flow_style and value is None and (trap := _flow_trap(previous, key)):
                self.findings.fault(trap, self.file, _line(event))
            elif key in entries:
                message = f"key {quote(key)} is repeated; it is also on line {entries.lines[key]}."
                self.findings.fault(f"{message} Keep one.", self.file, _line(event))
            else:
                entries[key], entries.lines[key] = value, _line(event)
            previous = value
        for other in merged:
            if not isinstance(other, LinedDict):
                raise self.refuse("'<<' must be followed by the alias of a mapping.", start)
            for key in [key for key in other if key not in entries]:
                entries[key], entries.lines[key] = other[key], other.lines[key]
        return entries

    def value(self, key: str, depth: int) -> Any:
        event = next(self.events)
        value = self.node(event, depth)
        if not isinstance(event, yaml.ScalarEvent) or event.style:
            return value
        if key not in _NAME_KEYS:
            return None if value in _NOTHING else value
        end = event.end_mark.index if event.end_mark else 0
        if cut := re.match(r" +#\w+", self.text[end : end + 40]):
            message = f"{quote(cut[0].strip())} is a comment. If part of `{key}`, quote the whole."
            self.findings.warn(message, self.file, _line(event))
        return value


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


def _flow_trap(previous: Any, key: str) -> str | None:
    """Explain a key without a value inside braces, which a stray comma or colon causes."""
    if isinstance(previous, str) and previous[-1:].isdigit() and key[:1].isdigit():
        return (
            f"{quote(f'{previous},{key}')} has a decimal comma, but inside {{...}} a comma "
            f"separates entries. Write {quote(f'{previous}.{key}')}."
        )
    if ":" in key:
        return f"{quote(key)} needs a blank after the colon."
    return None


def _syntax_error(error: yaml.YAMLError, lines: list[str], file: str) -> InputError:
    marks = [getattr(error, name, None) for name in ("problem_mark", "context_mark")]
    numbers = [min(mark.line, len(lines) - 1) for mark in marks if mark] or [0]
    for number in numbers:
        if re.match(r"[ -]*\t", lines[number]):
            return refusal("the line is indented with a tab. Use blanks.", file, number + 1)
    problem, context = getattr(error, "problem", None), getattr(error, "context", None) or ""
    unclosed = any(word in context for word in ("flow", "quoted", "simple key"))
    number = numbers[-1] if unclosed else numbers[0]
    remedy = "Check the indentation, and put text that has ': ' or a leading sign in quotes."
    if unclosed:
        remedy = "Check its brackets, quotes and the blank after each colon."
    message = f"this is not valid YAML ({problem}): {quote(lines[number].strip())}. {remedy}"
    return refusal(message, file, number + 1)
