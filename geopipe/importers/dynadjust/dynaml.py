"""DynaML, DynAdjust's XML format: a file of stations, of measurements, or of both."""

from dataclasses import dataclass, field

from geopipe.importers import markup
from geopipe.importers.dynadjust import records
from geopipe.importers.dynadjust.records import (
    CLUSTERS,
    SINGLE,
    WITH_HEIGHTS,
    Cluster,
    Content,
    Member,
    Single,
    Station,
)
from geopipe.importers.fieldbook.remarks import Remarks
from geopipe.importers.fieldbook.values import decimal, on_line, required
from geopipe.project.faults import Findings, quote, refusal

ROOT = "DnaXmlFormat"
_ENDS = ("First", "Second", "Third")
_OWN = ("SigmaXX", "SigmaXY", "SigmaXZ", "SigmaYY", "SigmaYZ", "SigmaZZ")
_BETWEEN = tuple(f"m{row}{column}" for row in "123" for column in "123")
_SCALES = ("Vscale", "Pscale", "Lscale", "Hscale")
_KNOWN = {
    *("DnaStation", "Name", "Constraints", "Type", "StationCoord", "XAxis", "YAxis", "Height"),
    *("HemisphereZone", "Description", "DnaMeasurement", "Ignore", "ReferenceFrame", "Epoch"),
    *("Value", "StdDev", "InstHeight", "TargHeight", "Total", "Directions", "Target", "Coords"),
    *("GPSBaseline", "Clusterpoint", "GPSCovariance", "PointCovariance", "X", "Y", "Z"),
    *("Source", "MeasurementID", "ClusterID", ROOT, *_ENDS, *_OWN, *_BETWEEN, *_SCALES),
}


@dataclass(slots=True)
class _Element:
    tag: str
    line: int
    attributes: dict[str, str]
    pieces: list[str] = field(default_factory=list)
    children: list["_Element"] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def all(self, *tags: str) -> list["_Element"]:
        return [child for child in self.children if child.tag in tags]

    def __getitem__(self, tag: str) -> str:
        """The text of a child; "" if there is none."""
        texts = {child.text for child in self.all(tag)}
        if len(texts) > 1:
            raise ValueError(f"<{self.tag}> has more than one <{tag}>")
        return texts.pop() if texts else ""


def read(data: bytes, file: str) -> Content:
    reader = _Reader(Content(Remarks(file)))
    markup.parse(data, file, reader)
    reader.findings.stop_if_faulty()
    return reader.content


class _Reader:
    """Keeps the elements of one station or measurement at a time."""

    def __init__(self, content: Content) -> None:
        self.content, self.findings = content, Findings()
        self._open: list[_Element] = []

    def start(self, tag: str, attributes: dict[str, str], line: int) -> None:
        content, element = self.content, _Element(tag, line, attributes)
        if not self._open:
            if tag != ROOT:
                raise refusal(f"the root element must be <{ROOT}>.", content.file, line)
            content.frame = attributes.get("referenceframe", "").strip()
            with on_line(content.file, line):
                content.epoch = records.read_epoch(attributes.get("epoch", ""))
        elif len(self._open) > 1:
            self._open[-1].children.append(element)
        known = ("DnaStation", "DnaMeasurement") if len(self._open) == 1 else _KNOWN
        if tag not in known and self._open[-1].tag in _KNOWN:
            content.remarks.skip(f"as DynaML has no element {quote(tag)} there", line)
        self._open.append(element)

    def text(self, text: str, line: int) -> None:
        if len(self._open) > 2:
            self._open[-1].pieces.append(text)

    def end(self, tag: str) -> None:
        element = self._open.pop()
        if len(self._open) == 1:
            with self.findings.collecting(), on_line(self.content.file, element.line):
                if tag == "DnaStation":
                    self.content.stations.append(_station(element))
                elif tag == "DnaMeasurement":
                    self._measurement(element)

    def _measurement(self, element: _Element) -> None:
        content, letter = self.content, element["Type"].upper()
        if letter in CLUSTERS:
            content.clusters.append(_cluster(element, letter, content.file))
        elif letter in SINGLE:
            names = [element[tag] for tag in _ENDS[: SINGLE[letter].stations]]
            first = _single(element, letter, names, False)
            content.singles += _set(element, first, content.file) if letter == "D" else [first]
        else:
            content.remarks.skip("of no type that DynAdjust has", element.line)


def _station(element: _Element) -> Station:
    if len(found := element.all("StationCoord")) != 1:
        raise ValueError("a station must have one <StationCoord>")
    texts = [found[0][tag] for tag in ("XAxis", "YAxis", "Height")]
    station = records.read_station(
        element.line,
        element["Name"],
        element["Constraints"],
        element["Type"],
        texts,
        found[0]["HemisphereZone"],
        element["Description"],
    )
    system = found[0].all("Height")[0].attributes.get("system", "")
    if system.lower() == "ellipsoidal" and station.form != "XYZ":
        return station._replace(form="UTh" if station.form == "UTM" else "LLh")
    return station


def _is_ignored(element: _Element) -> bool:
    if element["Ignore"] not in ("", "*"):
        raise ValueError("<Ignore> must be empty, or * to ignore the measurement")
    return element["Ignore"] == "*"


def _single(element: _Element, letter: str, names: list[str], ignored: bool) -> Single:
    ignored |= _is_ignored(element)
    value = (records.packed_degrees if SINGLE[letter].angular else required)(
        element["Value"], "value"
    )
    heights = (0.0, 0.0)
    if letter in WITH_HEIGHTS:
        heights = decimal(element["InstHeight"]) or 0.0, decimal(element["TargHeight"]) or 0.0
    sigma = records.read_sigma(element["StdDev"], ignored)
    return Single(element.line, letter, records.read_names(names), value, sigma, ignored, heights)


def _set(element: _Element, first: Single, file: str) -> list[Single]:
    others, found = element.all("Directions"), [first]
    if records.read_count(element["Total"], "directions") != len(others):
        raise ValueError(f"<Total> is {element['Total']}, but {len(others)} <Directions> follow")
    for each in others:
        with on_line(file, each.line):
            found.append(_single(each, "D", [first.stations[0], each["Target"]], first.ignored))
    return [single._replace(set=first.line) for single in found]


def _cluster(element: _Element, letter: str, file: str) -> Cluster:
    tag = "Clusterpoint" if letter == "Y" else "GPSBaseline"
    vectors, ends = element.all(tag), [element.all(end) for end in _ENDS[: CLUSTERS[letter]]]
    size = 1 if letter == "G" else records.read_cluster_size(element["Total"])
    for name, found in zip((tag, *_ENDS), (vectors, *ends), strict=False):
        if len(found) != size:
            raise ValueError(f"this measurement must have {size} of <{name}>, not {len(found)}")
    form = "XYZ"
    if letter == "Y":
        form = records.read_form(element["Coords"], ("XYZ", *records.GEOGRAPHIC))
    members, own, between = [], [], []
    for place, vector in enumerate(vectors):
        with on_line(file, vector.line):
            names = records.read_names([end[place].text for end in ends])
            values = records.read_values([vector[axis] for axis in "XYZ"], form)
            members.append(Member(vector.line, names, values))
            own.append([required(vector[name], f"<{name}>") for name in _OWN])
            blocks = vector.all("GPSCovariance", "PointCovariance")
            if len(blocks) != size - place - 1:
                raise ValueError(
                    f"this member needs a covariance with each later one: {size - place - 1}, "
                    f"not {len(blocks)}"
                )
            between += [[required(each[name], f"<{name}>") for name in _BETWEEN] for each in blocks]
    return Cluster(
        letter,
        members,
        records.joined(own, between),
        records.read_scales([element[name] for name in _SCALES]),
        form,
        element["ReferenceFrame"],
        records.read_epoch(element["Epoch"]),
        _is_ignored(element),
    )
