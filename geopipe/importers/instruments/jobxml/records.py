"""Reads the records of a JobXML file, each as a flat mapping from paths to text."""

from dataclasses import dataclass, field

from geopipe.errors import Fault, InputError
from geopipe.importers import markup
from geopipe.importers.fieldbook.values import decimal, gon

_RECORD_DEPTH = 3  # within JOBFile and one of its sections


@dataclass
class Record:
    """`Circle/EDMDistance` is the text of that element within the record."""

    section: str
    tag: str
    id: str
    line: int
    texts: dict[str, str] = field(default_factory=dict)

    def __contains__(self, path: str) -> bool:
        return path in self.texts

    def text(self, path: str) -> str:
        return self.texts.get(path, "")

    def number(self, path: str) -> float | None:
        return decimal(self.text(path))

    def angle(self, path: str) -> float | None:
        """In gon. JobXML has decimal degrees and metres, whatever the job displays."""
        return gon(self.text(path), "deg")

    def numbers(self, parent: str, *names: str) -> list[float] | None:
        """The numbers in the children of an element; None unless all are there."""
        found = [value for name in names if (value := self.number(f"{parent}/{name}")) is not None]
        return found if len(found) == len(names) else None


def read_records(content: bytes, file: str) -> list[Record]:
    listener = _Listener(file)
    markup.parse(content, file, listener)
    return listener.records


class _Listener:
    def __init__(self, file: str) -> None:
        self.records: list[Record] = []
        self._file = file
        self._path: list[str] = []
        self._pieces: list[str] = []

    def start(self, tag: str, attributes: dict[str, str], line: int) -> None:
        if not self._path and tag != "JOBFile":
            message = f"the root element is <{tag}>, not the <JOBFile> of JobXML"
            raise InputError([Fault(message, self._file, line)])
        self._path.append(tag)
        self._pieces = []
        if len(self._path) == _RECORD_DEPTH:
            self.records.append(Record(self._path[1], tag, attributes.get("ID", ""), line))

    def text(self, text: str, line: int) -> None:
        self._pieces.append(text)

    def end(self, tag: str) -> None:
        if len(self._path) > _RECORD_DEPTH:
            path = "/".join(self._path[_RECORD_DEPTH:])
            self.records[-1].texts.setdefault(path, "".join(self._pieces).strip())
        self._pieces = []
        self._path.pop()
