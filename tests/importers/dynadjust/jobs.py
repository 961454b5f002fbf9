"""A made-up survey without errors that has every type of measurement, as DNA and as DynaML.

The values come from pyproj and from vectors between the marks, and from no code of geopipe.
"""

from itertools import combinations, permutations

import numpy as np
from pyproj import Geod, Transformer

GRS80 = Geod(ellps="GRS80")
CART = Transformer.from_pipeline("+proj=cart +ellps=GRS80")
# Latitude, longitude, height above the geoid, geoid height, xi and eta
TRUTH = {
    "HILL 1": (-36.50, 146.00, 410.0, 11.2, -6.0, 4.0),
    "Bä": (-36.47, 146.05, 655.0, 11.4, -5.0, 7.0),
    "0007": (-36.53, 146.06, 290.0, 11.3, 3.0, -2.0),
    "D": (-36.55, 145.99, 880.0, 11.0, 8.0, 5.0),
}
NAMES = list(TRUTH)
OWN = 1e-6 * np.array([[9.0, -3, 2], [-3, 6, -2], [2, -2, 8]])
SHARED = 1e-6 * np.array([[3.0, -1, 0.5], [-0.2, 2, -1], [1.5, 0.3, 3]])  # not symmetric


def geocentric(name, above=0.0):
    latitude, longitude, height, geoid, _, _ = TRUTH[name]
    mark = np.array(CART.transform(longitude, latitude, height + geoid))
    return mark + above * axes(name)[2]


def astronomic(name):
    latitude, longitude, _, _, xi, eta = TRUTH[name]
    return latitude + xi / 3600, longitude + eta / 3600 / np.cos(np.radians(latitude))


def axes(name, plumb=True):
    north, east = np.radians(astronomic(name) if plumb else TRUTH[name][:2])
    up = np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])
    eastward = np.array([-np.sin(east), np.cos(east), 0])
    return np.array([eastward, np.cross(up, eastward), up])


def azimuth(start, end, plumb=True):
    east, north, _ = axes(start, plumb) @ (geocentric(end) - geocentric(start))
    return np.degrees(np.arctan2(east, north)) % 360


def between(a, b):
    """The value of each type of measurement from a to b."""
    sight = axes(a) @ (geocentric(b, 1.3) - geocentric(a, 1.6))
    zenith = np.degrees(np.arctan2(np.hypot(*sight[:2]), sight[2]))
    (lat_a, lon_a, height_a, geoid_a), (lat_b, lon_b, height_b, geoid_b) = (
        TRUTH[a][:4],
        TRUTH[b][:4],
    )
    arc = GRS80.inv(lon_a, lat_a, lon_b, lat_b)[2]
    feet = np.subtract(CART.transform(lon_a, lat_a, 0), CART.transform(lon_b, lat_b, 0))
    return {
        "B": azimuth(a, b, plumb=False),
        "C": np.linalg.norm(feet),
        "E": arc,
        "K": azimuth(a, b),
        "L": height_b - height_a,
        "M": arc * (1 + (geoid_a + geoid_b) / 2 / 6372e3),
        "S": np.linalg.norm(sight),
        "V": zenith,
        "Z": 90 - zenith,
    }


def singles():
    """Type, stations and value."""
    for a, b in combinations(NAMES, 2):
        yield from ((letter, (a, b), value) for letter, value in between(a, b).items())
    for name, (latitude, longitude, height, geoid, _, _) in TRUTH.items():
        values = height, *astronomic(name), latitude, longitude, height + geoid
        yield from ((letter, (name,), v) for letter, v in zip("HIJPQR", values, strict=True))
    for at, back, fore in list(permutations(NAMES, 3))[::7]:
        yield "A", (at, back, fore), (azimuth(at, fore) - azimuth(at, back)) % 360


def direction_set():
    return [(target, (azimuth("D", target) - 77) % 360) for target in NAMES[:3]]


def clusters():
    """Type, the stations and values of each member."""
    yield "G", [((NAMES[0], "D"), geocentric("D") - geocentric(NAMES[0]))]
    yield "X", [(("D", name), geocentric(name) - geocentric("D")) for name in NAMES[:3]]
    yield "Y", [((name,), geocentric(name)) for name in NAMES[:2]]


def parts(degrees):
    minutes, seconds = divmod(round(abs(degrees) * 3600, 6), 60)
    return f"{'-' * int(degrees < 0)}{int(minutes // 60)}", int(minutes % 60), seconds


def packed(degrees):
    whole, minutes, seconds = parts(degrees)
    return f"{whole}.{minutes:02}" + f"{seconds:09.6f}".replace(".", "")


def padded(name, width=20):
    """To its width in bytes, as DynAdjust does it."""
    return name + " " * (width - len(name.encode()))


def head(letter, *names, ignored=False):
    return letter + " *"[ignored] + "".join(padded(name) for name in [*names, "", ""][:3])


def single_line(letter, names, value, sigma=0.005, ignored=False):
    if letter in "ABDKVZ":
        field = " " * 14 + "{:>3} {:02}{:8.4f}".format(*parts(value))
        sigma = 1.0
    else:
        field = f"{packed(value) if letter in 'IJPQ' else f'{value:.5f}':>14}".ljust(28)
    heights = "  1.600  1.300" * (letter in "SVZ")
    return f"{head(letter, *names, ignored=ignored)}{field}{sigma:9.4f}{heights}"


def cluster_lines(letter, members, scales=(1, 1, 1, 1), frame="", epoch="", form="XYZ", own=OWN):
    lines = []
    for place, (names, values) in enumerate(members):
        line = head(letter, *names)
        if place == 0:
            total = "" if letter == "G" else str(len(members))
            line = head(letter, *[*names, form][:2], total)
            line += "".join(f"{scale:10.2f}" for scale in scales) + f"{frame:>20}{epoch:>20}"
        lines.append(line)
        for row, value in enumerate(values):
            value = value if isinstance(value, str) else f"{value:.6f}"
            lines.append(f"{value:>82}" + "".join(f"{c:20.13e}" for c in own[row, : row + 1]))
        for row in [*SHARED] * (len(members) - place - 1):
            lines.append(" " * 82 + "".join(f"{c:20.13e}" for c in row))
    return lines


def dna(lines, sort="MSR", frame="GDA2020", epoch="01.01.2020"):
    header = f"!#=DNA 3.01 {sort}    01.02.2024{frame:>14}{epoch:>14}{len(lines):10}"
    return "\n".join([header, "* made up", *lines, ""])


def station_line(name, constraints="FFF", form="LLH", values=None, zone=""):
    """A free station is a few decimetres off."""
    latitude, longitude, height = np.add(TRUTH[name][:3], np.array([2e-6, -3e-6, 0.2]))
    if "C" in constraints:
        latitude, longitude, height = TRUTH[name][:3]
    values = values or (packed(latitude), packed(longitude), f"{height:.4f}")
    numbers = "".join(f"{value:>20}" for value in values)
    return f"{padded(name)}{constraints} {form}{numbers}{zone:>3} mark, {name}"


def measurement_lines():
    lines = [single_line(*each) for each in singles()]
    (first, value), *others = direction_set()
    lines.append(single_line("D", ("D", first, str(len(others))), value))
    lines += [single_line("D", ("", "", target), value) for target, value in others]
    return lines + [line for each in clusters() for line in cluster_lines(*each)]


GEOID = "# DNA geoid file.\n" + "".join(
    f"{name:40}{values[3]:10.3f}{values[4]:19.3f}{values[5]:10.3f}\n"
    for name, values in TRUTH.items()
)


def write_dna(folder, measurements=None, stations=None, geoid=GEOID, **header):
    stations = [station_line(name) for name in NAMES] if stations is None else stations
    files = {
        "net.msr": dna(measurement_lines() if measurements is None else measurements, **header),
        "net.stn": stations and dna(stations, "STN", **header),
        "net.geo": geoid,
    }
    for name, text in files.items():
        if text:
            (folder / name).write_text(text, encoding="utf-8")
    return folder / "net.msr"


def element(tag, *content, **children):
    inner = "".join(f"<{name}>{text}</{name}>" for name, text in children.items())
    return f"<{tag}>{inner}{''.join(content)}</{tag}>"


def xml_stations():
    for name in NAMES:
        x, y, height = station_line(name).removeprefix(padded(name))[7:].split()[:3]
        place = element("StationCoord", Name=name, XAxis=x, YAxis=y, Height=height)
        about = {"Constraints": "FFF", "Type": "LLH", "Description": f"mark, {name}"}
        yield element("DnaStation", place, Name=name, **about)


def xml_measurements():
    def value_of(letter, value):
        if letter in "ABDKVZ":
            whole, minutes, seconds = parts(value)
            digits = f"{seconds:07.4f}".replace(".", "")
            return {"Value": f"{whole}.{minutes:02}{digits}", "StdDev": 1}
        return {"Value": packed(value) if letter in "IJPQ" else f"{value:.5f}", "StdDev": 0.005}

    def ends(names):
        return dict(zip(("First", "Second", "Third"), names, strict=False))

    for letter, names, value in singles():
        heights = {"InstHeight": 1.6, "TargHeight": 1.3} if letter in "SVZ" else {}
        fields = ends(names) | value_of(letter, value) | heights
        yield element("DnaMeasurement", Type=letter, Ignore="", **fields)
    (first, value), *others = direction_set()
    rest = [element("Directions", Target=name, **value_of("D", v)) for name, v in others]
    fields = ends(("D", first)) | value_of("D", value)
    yield element("DnaMeasurement", *rest, Type="D", Total=len(rest), **fields)
    own = {f"Sigma{'XYZ'[i]}{'XYZ'[j]}": OWN[i, j] for i in range(3) for j in range(i, 3)}
    shared = {f"m{i + 1}{j + 1}": SHARED[i, j] for i in range(3) for j in range(3)}
    for letter, members in clusters():
        tags = ("Clusterpoint", "Point") if letter == "Y" else ("GPSBaseline", "GPS")
        inner = []
        for place, (names, values) in enumerate(members):
            later = [element(f"{tags[1]}Covariance", **shared)] * (len(members) - place - 1)
            numbers = {axis: f"{v:.6f}" for axis, v in zip("XYZ", values, strict=True)}
            inner += [f"<{tag}>{name}</{tag}>" for tag, name in ends(names).items()]
            inner.append(element(tags[0], *later, **numbers, **own))
        yield element("DnaMeasurement", *inner, Type=letter, Total=len(members), Coords="XYZ")


def dynaml(elements):
    root = '<DnaXmlFormat referenceframe="GDA2020" epoch="01.01.2020">'
    return "\n".join(['<?xml version="1.0"?>', root, *elements, "</DnaXmlFormat>"])
