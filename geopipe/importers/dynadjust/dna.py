"""DNA, DynAdjust's text format with fixed columns: stations, measurements and geoid values."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from geopipe.importers.dynadjust import records
from geopipe.importers.dynadjust.records import (
    CLUSTERS,
    SINGLE,
    WITH_HEIGHTS,
    Cluster,
    Content,
    GeoidValues,
    Member,
    Single,
)
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.importers.fieldbook.values import decimal, numbered_lines, on_line, required
from geopipe.project.faults import Findings, quote, refusal
from geopipe.wording import counted

HEADER = re.compile(r"!#=DNA\s*(\S*)\s*(\w*)", re.IGNORECASE)
_DATE = re.compile(r"[0-9]+\.[0-9]+\.[0-9]+")
_WORD = re.compile(r"\S+")
_OUT_OF_COLUMN = re.compile(r"\S\s{2,}\S+$")

Line = tuple[int, str]


class Columns(NamedTuple):
    """Where the fields begin, counted from 0, and where the last of each group ends."""

    name: int  # the width of a station's name
    coordinates: tuple[int, ...]  # three numbers, then the zone
    angle: tuple[int, ...]  # degrees, minutes and seconds
    details: tuple[int, ...]  # the sigma, and the heights of instrument and target
    vector: tuple[int, ...]  # a component and three covariances
    scales: tuple[int, ...]  # four scales, then the frame and the epoch
    epoch: tuple[int, int]


_VERSIONS = {
    "1.00": Columns(
        name=10,
        coordinates=(17, 31, 45, 59),
        angle=(46, 50, 54, 60),
        details=(60, 69, 76, 83),
        vector=(32, 46, 57, 68, 79),
        scales=(32, 46, 57, 68, 79),
        epoch=(89, 99),
    ),
    "3.00": Columns(
        name=20,
        coordinates=(27, 41, 55, 69),
        angle=(76, 80, 82, 90),
        details=(90, 99, 106, 113),
        vector=(62, 76, 90, 104, 118),
        scales=(62, 69, 76, 83, 90),
        epoch=(104, 118),
    ),
    "3.01": Columns(
        name=20,
        coordinates=(27, 47, 67, 87),
        angle=(76, 80, 82, 90),
        details=(90, 99, 106, 113),
        vector=(62, 82, 102, 122, 142),
        scales=(62, 72, 82, 92, 102),
        epoch=(122, 142),
    ),
}


def read_stations(data: bytes, file: str) -> Content:
    content, findings = Content(Remarks(file)), Findings()
    columns, lines = _open(data, content, "STN")
    width, zone = columns.name, columns.coordinates[-1]
    for line, typed in lines:
        with findings.collecting(), on_line(file, line):
            text = _aligned(typed, 0, width, 1)
            name, constraints = text[:width], text[width : width + 3]
            form, texts = text[width + 4 : width + 7], _fields(text[:zone], columns.coordinates)
            rest = text[zone : zone + 4], text[zone + 4 :]
            if constraints.isspace() and form.isspace():
                raise ValueError(f"the constraints, such as FFF, must begin in column {width + 1}")
            station = records.read_station(line, name, constraints, form, texts, *rest)
            content.stations.append(station)
    findings.stop_if_faulty()
    return content


def read_measurements(data: bytes, file: str) -> Content:
    content, findings = Content(Remarks(file)), Findings()
    columns, lines = _open(data, content, "MSR")
    reader = _Measurements(content, columns, list(_records(lines)))
    while reader.left:
        with findings.collecting(), on_line(file, reader.left[-1].line):
            reader.read_next()
    findings.stop_if_faulty()
    return content


def read_geoid(data: bytes, file: str) -> dict[str, GeoidValues]:
    found: dict[str, GeoidValues] = {}
    findings = Findings()
    for line, text in numbered_lines(data, Remarks(file)):
        if text[0] in "#*!":
            continue
        with findings.collecting(), on_line(file, line):
            name, *texts = text.strip().rsplit(None, 3)
            if len(texts) != 3:
                raise ValueError("a line must have a station, its geoid height, xi and eta")
            values = GeoidValues(line, *(required(each, "value") for each in texts))
            if found.setdefault(name, values)[1:] != values[1:]:
                raise ValueError(f"station {quote(name)} has other values above. Keep one line")
    findings.stop_if_faulty()
    return found


def _open(data: bytes, content: Content, wanted: str) -> tuple[Columns, list[Line]]:
    """Read the header. A file without one has version 1.00."""
    lines = [each for each in numbered_lines(data, content.remarks) if each[1][0] != "*"]
    if content.remarks.encoding_is_guessed:
        content.remarks.say("names are read as Latin-1; if they look wrong, save the file as UTF-8")
    if not lines or not (header := HEADER.match(lines[0][1])):
        return _VERSIONS["1.00"], lines
    line, text = lines[0]
    if header[1] not in _VERSIONS:
        known = ", ".join(_VERSIONS)
        raise refusal(f"DNA version {quote(header[1])} is not one of {known}.", content.file, line)
    if header[2].upper() not in (wanted, ""):
        raise refusal(f"the header says {quote(header[2])}, not {wanted}.", content.file, line)
    # The date of writing ends in column 29. The frame, the epoch and a count follow.
    rest = re.sub(r"\s[0-9]+$", "", text[29:])
    epoch = _DATE.search(rest)
    content.frame = rest[: epoch.start() if epoch else None].strip()
    with on_line(content.file, line):
        content.epoch = records.read_epoch(epoch[0] if epoch else "")
    return _VERSIONS[header[1]], lines[1:]


class _Record(NamedTuple):
    """A line that begins with a type, and the indented lines below it."""

    line: int
    text: str
    below: list[Line]

    @property
    def letter(self) -> str:
        return self.text[0].upper()


def _records(lines: Sequence[Line]) -> Iterator[_Record]:
    starts = [i for i, (_, text) in enumerate(lines) if i == 0 or not text[0].isspace()]
    for start, end in pairwise([*starts, len(lines)]):
        yield _Record(*lines[start], list(lines[start + 1 : end]))


class _Measurements:
    def __init__(self, content: Content, columns: Columns, found: list[_Record]) -> None:
        self.content, self.columns, self.left = content, columns, found[::-1]

    def read_next(self) -> None:
        record = self.left.pop()
        if record.letter in CLUSTERS:
            self.content.clusters.append(self._cluster(record))
        elif record.letter == "D":
            self._direction_set(record)
        elif record.letter in SINGLE:
            names = self._names(record)[: SINGLE[record.letter].stations]
            self.content.singles.append(self._single(record, names))
        else:
            self.content.remarks.skip("of no type that DynAdjust has", record.line)

    def _text(self, record: _Record) -> str:
        if record.text[1:2] not in ("", " ", "*"):
            raise ValueError("column 2 must be blank, or * to ignore the measurement")
        return _aligned(record.text, 2, self.columns.name, 3)

    def _names(self, record: _Record) -> list[str]:
        text, width = self._text(record), self.columns.name
        return [text[start : start + width] for start in range(2, 2 + 3 * width, width)]

    def _followers(self, first: _Record, count: int, noun: str) -> list[_Record]:
        """Take the further records of a set or a cluster."""
        found: list[_Record] = []
        while len(found) < count and self.left and self.left[-1].letter == first.letter:
            if first.letter == "D" and self._names(self.left[-1])[1].strip():
                break
            found.append(self.left.pop())
        if len(found) < count:
            raise ValueError(f"this line announces {counted(count - len(found), noun)} too many")
        return found

    def _direction_set(self, first: _Record) -> None:
        station, target, total = self._names(first)
        if not target.strip():
            raise ValueError("this direction is in no set. Check the number of the set above")
        others = self._followers(first, records.read_count(total, "directions"), "direction")
        leading = self._single(first, [station, target])._replace(set=first.line)
        self.content.singles.append(leading)
        for record in others:
            with on_line(self.content.file, record.line):
                single = self._single(record, [station, self._names(record)[2]], leading.ignored)
            self.content.singles.append(single._replace(set=first.line))

    def _single(self, record: _Record, names: Sequence[str], ignored: bool = False) -> Single:
        if record.below:
            problem = "this line belongs to no measurement. A type must stand in column 1."
            raise refusal(problem, self.content.file, record.below[0][0])
        text, columns, letter = self._text(record), self.columns, record.letter
        ignored |= text[1:2] == "*"
        *value, sigma, instrument, target = _fields(
            text, (columns.vector[0], *columns.angle[:-1], *columns.details)
        )
        heights = (0.0, 0.0)
        if letter in WITH_HEIGHTS:
            heights = decimal(instrument) or 0.0, decimal(target) or 0.0
        return Single(
            record.line,
            letter,
            records.read_names(names),
            _value(letter, " ".join(value).split()),
            records.read_sigma(sigma, ignored),
            ignored,
            heights,
        )

    def _cluster(self, first: _Record) -> Cluster:
        columns, letter, text = self.columns, first.letter, self._text(first)
        _, form, total = self._names(first)
        size = 1 if letter == "G" else records.read_cluster_size(total)
        found = [first, *self._followers(first, size - 1, "member")]
        form = records.read_form(form, ("XYZ", *records.GEOGRAPHIC)) if letter == "Y" else "XYZ"
        members, own, between = [], [], []
        for later, record in zip(range(size - 1, -1, -1), found, strict=True):
            with on_line(self.content.file, record.line):
                x, y, z, *others = self._numbers(record, later)
                names = records.read_names(self._names(record)[: CLUSTERS[letter]])
                values = records.read_values([x[0], y[0], z[0]], form)
                members.append(Member(record.line, names, values))
                own.append([required(n, "variance") for n in (x[1], y[1], z[1], y[2], *z[2:])])
                between += [[required(n, "covariance") for n in row[1:]] for row in others]
        return Cluster(
            letter,
            members,
            records.joined(own, between),
            records.read_scales(_fields(text, columns.scales)),
            form,
            text[columns.scales[-1] : columns.epoch[0]].strip(),
            records.read_epoch(text[slice(*columns.epoch)]),
            ignored=text[1:2] == "*",
        )

    def _numbers(self, record: _Record, later: int) -> list[list[str]]:
        """The fields of a member's own three lines, and of three for each member after it."""
        if len(record.below) != 3 + 3 * later:
            lines = counted(3 + 3 * later, "line")
            raise ValueError(f"{lines} of numbers must follow this one, not {len(record.below)}")
        rows, edges = [], self.columns.vector
        for line, text in record.below:
            if len(text) in edges and not text[: edges[0]].strip(" "):  # as programs write it
                rows.append([text[start:end] for start, end in pairwise(edges)])
                continue
            with on_line(self.content.file, line):
                rows.append(_fields(_aligned(text, 0, 0, 0), edges))
        return rows


def _value(letter: str, words: Sequence[str]) -> float:
    """A length, an angle in three parts, or a latitude or longitude as ddd.mmss."""
    angular, of_one_station = SINGLE[letter].angular, SINGLE[letter].stations == 1
    if not words:
        raise ValueError("the value is missing")
    if len(words) == 1 and (of_one_station or not angular):
        return (records.packed_degrees if angular else required)(words[0], "value")
    if angular and len(words) == 3:
        degrees, minutes, seconds = (required(word, "angle") for word in words)
        if degrees.is_integer() and minutes in range(60) and 0 <= seconds <= 60:
            return (-1 if words[0][0] == "-" else 1) * (
                abs(degrees) + minutes / 60 + seconds / 3600
            )
    wanted = "degrees, minutes and seconds" if angular else "one number"
    raise ValueError(f"the value {quote(' '.join(words))} is not {wanted}. Check its columns")


def _fields(text: str, edges: Sequence[int]) -> list[str]:
    """The fields between these columns.

    Numbers may touch, and are then cut at the edges. One that stands a little off its field is
    kept whole, since its two halves might both pass for numbers.

    >>> _fields(" 1.5-2.5  3.25", (0, 4, 8, 13))
    ['1.5', '-2.5', '3.25']
    """
    spans = list(pairwise(edges))
    found: list[list[str]] = [[] for _ in spans]
    for word in _WORD.finditer(text):
        if word.start() >= edges[-1]:
            break
        if word.end() <= edges[0]:
            continue
        parts = [text[max(low, word.start()) : min(high, word.end())] for low, high in spans]
        most = max(range(len(spans)), key=lambda field: len(parts[field]))
        narrow = len(word[0]) <= spans[most][1] - spans[most][0]
        if narrow and _is_number(word[0]):
            found[most].append(word[0])
        else:
            for words, part in zip(found, parts, strict=True):
                words += [part] * bool(part)
    return [" ".join(words) for words in found]


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


def _aligned(text: str, start: int, width: int, names: int) -> str:
    """The line with a character in each column. DynAdjust pads a name to its width in bytes."""
    if "\t" in text:
        raise ValueError("the line has a tab, but DNA has fixed columns. Put blanks in its place")
    for begin in range(start, start + names * width, width or 1):
        end = begin + width
        if _OUT_OF_COLUMN.search(text[begin:end]) and (
            text[end : end + 1].strip() or not text[begin:end].isascii()
        ):
            name = text[begin:].encode()[:width].decode(errors="ignore")
            text = text[:begin] + name.ljust(width) + text[begin + len(name) :]
            if _OUT_OF_COLUMN.search(text[begin:end]):
                raise ValueError(f"the field after {quote(name)} must begin in column {end + 1}")
    return text
