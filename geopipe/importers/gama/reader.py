"""Reads the elements of a gama-local file into a Network."""

import math
from collections.abc import Callable

from geopipe.errors import Fault, InputError
from geopipe.importers import markup
from geopipe.importers.gama.clusters import ELEMENTS, ClusterReader, Defaults
from geopipe.importers.gama.network import Network, Point, Role
from geopipe.importers.gama.values import Attributes, BadValue, gon

ROOTS = ("gama-local", "gama-xml")
_AXES = ("ne", "sw", "es", "wn", "en", "nw", "se", "ws")
_ROLES = ("xy", "XY", "z", "Z", "xyz", "XYZ", "XYz", "xyZ")
_CHILDREN = {
    "": ROOTS,
    **dict.fromkeys(ROOTS, ("network",)),
    "network": ("description", "parameters", "points-observations"),
    "points-observations": ("point", "obs", "height-differences", "coordinates", "vectors"),
    "obs": (*ELEMENTS, "dh", "cov-mat"),
    "height-differences": ("dh", "cov-mat"),
    "coordinates": ("point", "cov-mat"),
    "vectors": ("vec", "cov-mat"),
}
_CLUSTERS = ("obs", "height-differences", "coordinates", "vectors")
_SKIPPED = "?"  # stands for an unknown element and for all inside it
_IDLE = {
    "parameters": ("algorithm", "cov-band", "language", "encoding"),
    "obs": ("orientation",),
    "angle": ("from_dh", "bs_dh", "fs_dh"),
    **dict.fromkeys(("direction", "distance", "azimuth"), ("from_dh", "to_dh")),
}
_WITHOUT_COUNTERPART = ("extern", "epoch", "update-constrained-coordinates")
_USUAL_TOLERANCE = 1000
_MOST_FAULTS = 100


def read_survey(content: bytes, file: str) -> Network:
    reader = _Reader(file)
    try:
        markup.parse(content, file, reader)
    except InputError as error:
        raise InputError([*reader.faults, *error.faults]) from None
    if not reader.faults and not any(cluster.observations for cluster in reader.survey.clusters):
        reader.faults.append(Fault("there are no observations in <points-observations>", file))
    if reader.faults:
        raise InputError(reader.faults)
    return reader.survey


class _Reader:
    def __init__(self, file: str) -> None:
        self.survey = Network(file)
        self.faults: list[Fault] = []
        self._open = [""]
        self._line = 0
        self._text: list[str] = []
        self._networks = 0
        self._defaults = Defaults()
        self._cluster: ClusterReader | None = None
        self._handlers: dict[str, Callable[[Attributes], object]] = {
            "network": self._network,
            "parameters": self._parameters,
            "points-observations": self._defaults.read,
            "point": self._point,
            **dict.fromkeys(ROOTS, lambda attributes: attributes.text("version")),
            **dict.fromkeys(_CLUSTERS, self._begin_cluster),
        }

    def start(self, tag: str, values: dict[str, str], line: int) -> None:
        self._line, parent = line, self._open[-1]
        if tag not in _CHILDREN.get(parent, ()):
            self._skip(tag, parent)
            return
        self._open.append(tag)
        attributes = Attributes(tag, values)
        try:
            if tag in self._handlers:
                self._handlers[tag](attributes)
            elif self._cluster:
                self._cluster.read(attributes, line)
        except BadValue as error:
            self._fault(str(error), line)
        else:
            self._name_unread(attributes)

    def text(self, text: str, line: int) -> None:
        if self._open[-1] in ("description", "cov-mat"):
            self._text.append(text)
        elif not text.isspace() and self._open[-1] != _SKIPPED:
            self.survey.warnings["text between the elements is left out"].append(line)

    def end(self, tag: str) -> None:
        tag = self._open.pop()
        if tag in ("description", "cov-mat"):
            text, self._text = "".join(self._text), []
            if self._cluster:
                self._cluster.matrix_text = text
            else:
                self.survey.description += text
        elif tag in _CLUSTERS and self._cluster:
            for message, line in self._cluster.finish():
                self._fault(message, line)
            self.survey.clusters.append(self._cluster.cluster)
            self._cluster = None

    def _fault(self, message: str, line: int) -> None:
        self.faults.append(Fault(message, self.survey.file, line))
        if self._cluster:
            self._cluster.broken = True
        if len(self.faults) >= _MOST_FAULTS:
            raise InputError([Fault("the rest of the file was not read", self.survey.file, line)])

    def _skip(self, tag: str, parent: str) -> None:
        if not parent:
            message = f"the root element is <{tag}>, but a gama-local input file has <gama-local>"
            raise InputError([Fault(message, self.survey.file, self._line)])
        self._open.append(_SKIPPED)
        if parent != _SKIPPED:
            remark = f"<{tag}> has no place in <{parent}> and is left out with all it holds"
            self.survey.warnings[remark].append(self._line)

    def _name_unread(self, attributes: Attributes) -> None:
        for name in attributes.rest:
            if name in _IDLE.get(attributes.tag, ()):
                self.survey.idle[f"{name} of <{attributes.tag}>"].append(self._line)
            elif name in _WITHOUT_COUNTERPART:
                self.survey.warnings[f"the attribute {name} is left out"].append(self._line)
            elif not name.startswith(("xmlns", "xsi:")):
                remark = f"the attribute {name} of <{attributes.tag}> is unknown and is left out"
                self.survey.warnings[remark].append(self._line)

    def _network(self, attributes: Attributes) -> None:
        self._networks += 1
        if self._networks > 1:
            raise BadValue("a second <network>; put each network in a file of its own")
        self.survey.axes = attributes.choice("axes-xy", _AXES, "ne")
        sense = attributes.choice("angles", ("left-handed", "right-handed"))
        self.survey.clockwise = sense != "right-handed"

    def _parameters(self, attributes: Attributes) -> None:
        survey, defaults = self.survey, self._defaults
        if "sigma-apr" in attributes.rest:
            sigma = float(attributes.positive("sigma-apr"))
            if defaults.apriori_used and sigma != defaults.apriori:
                remark = "as in Gama, this sigma-apr does not apply to the <dh> above it"
                survey.warnings[remark].append(self._line)
            defaults.apriori = sigma
        if confidence := attributes.number("conf-pr"):
            if not 0.5 <= float(confidence) < 1:
                raise BadValue(f'conf-pr="{confidence}" must be at least 0.5 and less than 1')
            survey.confidence = float(confidence)
        survey.scale = attributes.choice("sigma-act", ("aposteriori", "apriori"), survey.scale)
        tolerance = attributes.number("tol-abs")
        if tolerance and float(tolerance) == _USUAL_TOLERANCE:
            survey.idle["tol-abs of <parameters>"].append(self._line)
        elif tolerance:
            remark = "tol-abs is not applied: gross errors are flagged, and stay in the adjustment"
            survey.warnings[remark].append(self._line)
        for name in ("angles", "angular"):
            survey.circle = attributes.choice(name, ("400", "360"), survey.circle)
        if attributes.text("ellipsoid") and survey.latitude is None:
            survey.latitude = math.pi / 4
        if "latitude" in attributes.rest:
            survey.latitude = gon(attributes.angle("latitude")) * math.pi / 200

    def _begin_cluster(self, attributes: Attributes) -> None:
        self._cluster = ClusterReader(attributes.tag, self._line, self._defaults, self.survey)
        self._cluster.begin(attributes)

    def _point(self, attributes: Attributes) -> None:
        name = attributes.text("id", None)
        given = {axis: text for axis in "xyz" if (text := attributes.number(axis))}
        if ("x" in given) != ("y" in given):
            raise BadValue(f"point {name} needs both x and y, or neither")
        roles = _roles(attributes)
        if self._cluster:
            self._cluster.observe_point(name, given, self._line)
        point = self.survey.points.setdefault(name, Point(self._line))
        if _contradicts(point, given, roles, observed=self._cluster is not None):
            remark = f"point {name} is declared again differently; as in Gama, the last one counts"
            self.survey.warnings[remark].append(self._line)
        for key, value in (given | roles).items():
            setattr(point, key, value)


def _roles(attributes: Attributes) -> dict[str, Role]:
    """Read `adj` and `fix`. Upper case in `adj` marks the datum, and `fix` overrides `adj`."""
    adjusted, fixed = attributes.choice("adj", _ROLES), attributes.choice("fix", _ROLES).lower()
    roles: dict[str, Role] = {}
    for part, letter in (("position", "x"), ("height", "z")):
        if letter in fixed:
            roles[part] = "fixed"
        elif letter in adjusted.lower():
            roles[part] = "free" if letter in adjusted else "datum"
    return roles


def _contradicts(
    point: Point, given: dict[str, str], roles: dict[str, Role], observed: bool
) -> bool:
    """Whether a declaration changes a role or a coordinate. Observing a free point does not."""
    for axis, text in given.items():
        earlier, role = getattr(point, axis), point.height if axis == "z" else point.position
        if earlier and float(earlier) != float(text) and (role == "fixed" or not observed):
            return True
    return any(getattr(point, part) not in ("", role) for part, role in roles.items())
