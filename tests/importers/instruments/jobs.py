"""One made-up, error-free job, written in each format, and ways to look at what is read."""

import math
from typing import NamedTuple

from geopipe.importers import readers
from tests.importers.files import record

# East, north, height. A and B are known; the instrument stands on A, and then on P.
POINTS = {
    "A": (1000.0, 2000.0, 100.0),
    "B": (1010.0, 2060.0, 103.0),
    "P": (1045.0, 1990.0, 98.5),
    "Q": (1070.0, 2031.0, 104.2),
}
KNOWN = "AB"


class Shot(NamedTuple):
    target: str
    direction: float  # degrees
    zenith: float
    slope: float
    height: float


class Station(NamedTuple):
    name: str
    height: float
    bearing: float  # of the backsight, which is the first shot
    shots: list


def _station(name, height, targets, circle):
    """Each target in both faces. The backsight reads `circle`."""
    shots, first = [], None
    for index, target in enumerate(targets):
        east, north, up = (b - a for a, b in zip(POINTS[name], POINTS[target], strict=True))
        rod, level = 1.3 + index / 10, math.hypot(east, north)
        up += rod - height - 0.87 * level**2 / (2 * 6_371_000)
        bearing = math.degrees(math.atan2(east, north)) % 360
        first = bearing if first is None else first
        direction, zenith = bearing - first + circle, math.degrees(math.atan2(level, up))
        slope = math.hypot(level, up)
        shots.append(Shot(target, direction % 360, zenith, slope, rod))
        shots.append(Shot(target, (direction + 180) % 360, 360 - zenith, slope, rod))
    return Station(name, height, first, shots)


STATIONS = [_station("A", 1.55, "BP", 20.0), _station("P", 1.62, "AQB", 0.0)]


def packed(degrees):
    minutes, hundredths = divmod(round(degrees % 360 * 360_000), 6000)
    return f"{minutes // 60}.{minutes % 60:02}{hundredths:04}"


def gsi():
    def place(name, first):
        return [(f"{first + i}..16", round(value * 1e4)) for i, value in enumerate(POINTS[name])]

    lines = [record(("110001", "B"), *place("B", 81), width=16)]
    for at in STATIONS:
        height = "88..10", round(at.height * 1e3)
        lines.append(record(("110001", at.name), *place(at.name, 84), height, width=16))
        for shot in at.shots:
            angles = ("21.323", round(shot.direction * 1e5)), ("22.323", round(shot.zenith * 1e5))
            lengths = ("31..06", round(shot.slope * 1e4)), ("87..10", round(shot.height * 1e3))
            lines.append(record(("110001", shot.target), *angles, *lengths, width=16))
    return lines


def m5_record(kind, text, *values):
    """Each value is text such as `SD 12.345 m`."""
    parts = [[*value.split(), ""] for value in values]
    blocks = [f"{label:<2} {number:>14} {unit:<4}" for label, number, unit, *_ in parts]
    blocks += [" " * 22] * (3 - len(blocks))
    return f"For M5|Adr     1|{kind:<3} {text:<27}|" + "|".join(blocks) + "| "


def m5_point(name, *values, code=""):
    return m5_record("PI1", f"{'':10}{code:>5}{name:>12}", *values)


def m5_place(name, code="", place=None):
    values = zip("YXZ", place or POINTS[name], strict=True)
    return m5_point(name, *(f"{axis} {value:.4f} m" for axis, value in values), code=code)


def m5():
    def measured(shot, turned):
        direction, zenith = packed(shot.direction + turned), packed(shot.zenith)
        return f"SD {shot.slope:.4f} m", f"Hz {direction} DMS", f"V1 {zenith} DMS"

    lines = []
    for at in STATIONS:
        back, *shots = at.shots
        turned = at.bearing - back.direction
        lines += [
            m5_record("TI", "KN STAT"),
            m5_record("TI", "INPUT", f"th {back.height:.3f} m"),
            m5_place(back.target, "A"),
            m5_point(back.target, *measured(back, 0), code="A"),
            m5_record("TI", "", f"Om {packed(turned)} DMS"),
            m5_place(at.name, "S"),
            m5_record("TI", "POLAR"),
            m5_record("TI", "INPUT", f"ih {at.height} m"),
        ]
        for shot in shots:
            lines.append(m5_record("TI", "INPUT", f"th {shot.height:.3f} m"))
            lines += [m5_point(shot.target, *measured(shot, turned)), m5_place(shot.target)]
    return lines


def dini_text(text, line=1):
    return m5_record("TO", f"{text:<23}{line:>4}")


def dini_point(name, *values, code=""):
    return m5_record("KD1", f"{name:>8}{code:<5} 10:15:001   1", *values)


def dini_sight(label, name, reading, code=""):
    return dini_point(name, f"{label} {reading:.5f} m", "HD 20.000 m", code=code)


def dini_height(name, height, code=""):
    return dini_point(name, f"Z {height:.5f} m", code=code)


def dini_set_up(start, end, method="BF"):
    """From one (id, height) to the next."""
    staffs = {"B": ("Rb", start[0], 1.5 + end[1] - start[1]), "F": ("Rf", end[0], 1.5)}
    return [*(dini_sight(*staffs[letter]) for letter in method), dini_height(*end)]


def dini():
    return [
        dini_text("Start-Line BF"),
        dini_height("A", 100),
        *dini_set_up(("A", 100), (1, 100.4)),
        dini_text("Intermediate sight."),
        dini_point("K", "Rz 1.20000 m", "HD 5.000 m", "Z 100.70000 m"),
        *dini_set_up((1, 100.4), ("B", 100.25)),
        dini_text("End-Line"),
    ]


def sdr_record(kind, *fields, widths=(16, 16)):
    """Text is an id, and None a blank number. Numbers fill their fields, so that they touch."""
    return kind + "".join(
        f"{field:>{widths[0]}}"
        if isinstance(field, str)
        else ("" if field is None else f"{field:.15f}")[: widths[1]].ljust(widths[1])
        for field in fields
    )


def sdr_header(options="113111", version="SDR33 V04-04.02"):
    return f"00NM{version:<20}01-Jan-25 08:00 {options}"


def sdr(east_first=False, version="SDR33 V04-04.02"):
    def line(*fields):
        return sdr_record(*fields, widths=(4, 10) if "SDR2" in version else (16, 16))

    def place(name):
        east, north, height = POINTS[name]
        return (east, north, height) if east_first else (north, east, height)

    lines = ["\x02", sdr_header(f"1131{1 + east_first}1", version), line("08KI", "B", *place("B"))]
    for at in STATIONS:
        lines.append(line("02TP", at.name, *place(at.name), at.height))
        lines.append(line("07TP", at.name, at.shots[0].target, at.bearing, at.shots[0].direction))
        for shot in at.shots:
            values = shot.slope, shot.zenith, shot.direction
            lines.append(line("03NM", shot.height))
            lines.append(line(f"09F{1 + (shot.zenith > 180)}", at.name, shot.target, *values))
    return [*lines, "\x0312345"]


def rw5(unit=1):
    def length(metres):
        return f"{metres / (0.3048, 1, 1200 / 3937)[unit]:.5f}"

    def place(name):
        east, north, height = map(length, POINTS[name])
        return f"N {north},E {east},EL{height}"

    lines = ["JB,NMmade up", f"MO,AD0,UN{unit},SF1.0,EC0,EO0.0,AU0", f"SP,PNB,{place('B')},--IP"]
    for at in STATIONS:
        back = at.shots[0]
        lines.append(f"OC,OP{at.name},{place(at.name)},--NAIL, EL DORADO ST")
        lines.append(f"BK,OP{at.name},BP{back.target},BS{packed(at.bearing)},BC{back.direction}")
        for shot in at.shots:
            kind = "BF"[shot.target != back.target] + "DR"[shot.zenith > 180]
            values = f"AR{packed(shot.direction)},ZE{packed(shot.zenith)},SD{length(shot.slope)}"
            lines.append(f"LS,HI{length(at.height)},HR{length(shot.height)}")
            lines.append(f"{kind},OP{at.name},FP{shot.target},{values},--CK")
    return lines


def nikon_head(lengths="Metres", angles="DDDMMSS", vertical="Zenith", order="NEZ"):
    settings = f"Dist Units: {lengths}", f"Angle Units: {angles}", f"Zero VA: {vertical}"
    return [
        f"CO,{text}" for text in ("Nikon RAW data format V2.00", *settings, f"Coord Order: {order}")
    ]


def nikon(elevations=False):
    lines = nikon_head(vertical="Horizontal" if elevations else "Zenith")
    lines += [
        f"MP,{name},,{POINTS[name][1]},{POINTS[name][0]},{POINTS[name][2]}," for name in KNOWN
    ]
    for at in STATIONS:
        back, bearing = at.shots[0], packed(at.bearing)
        lines.append(f"ST,{at.name},,{back.target},,{at.height},{bearing},{bearing}")
        for index, shot in enumerate(at.shots):
            kind = ("F1", "F2", "SS")[min(index, 2)]
            direction = shot.direction + (at.bearing - back.direction) * (kind == "SS")
            angles = packed(direction), packed(90 - shot.zenith if elevations else shot.zenith)
            lines.append(
                f"{kind},{shot.target},{shot.height:.3f},{shot.slope:.4f},{','.join(angles)},"
            )
    return lines


def element(tag, key="", **children):
    """Children that are mappings become elements with children."""
    inner = "".join(
        element(name, **value) if isinstance(value, dict) else f"<{name}>{value}</{name}>"
        for name, value in children.items()
    )
    return f'<{tag} ID="{key}">{inner}</{tag}>' if key else f"<{tag}>{inner}</{tag}>"


def jxl_file(records):
    return ['<?xml version="1.0"?>', "<JOBFile><FieldBook>", *records, "</FieldBook></JOBFile>"]


def jxl(prism=-0.034, ppm=120):
    def grid(name):
        return dict(zip(("East", "North", "Elevation"), POINTS[name], strict=True))

    lines = [element("PointRecord", Name=name, Grid=grid(name)) for name in KNOWN]
    lines.append(element("AtmosphereRecord", "air", PPM=ppm, ApplyPPMToRawDistances="true"))
    for at in STATIONS:
        back, name = at.shots[0], at.name
        station = {"StationName": name, "TheodoliteHeight": at.height, "AtmosphereID": "air"}
        turned = {"BackSight": back.target, "OrientationCorrection": at.bearing - back.direction}
        lines.append(element("StationRecord", f"s{name}", **station))
        lines.append(element("BackBearingRecord", f"b{name}", **turned))
        for index, shot in enumerate(at.shots):
            key = f"t{name}{index}"
            circle = {"HorizontalCircle": shot.direction, "VerticalCircle": shot.zenith}
            circle["EDMDistance"] = shot.slope / (1 + ppm / 1e6) - prism
            links = {"StationID": f"s{name}", "BackBearingID": f"b{name}", "TargetID": key}
            values = {"Circle": circle, "ComputedGrid": grid(shot.target)}
            lines.append(
                element("TargetRecord", key, PrismConstant=prism, TargetHeight=shot.height)
            )
            lines.append(element("PointRecord", Name=shot.target, **values, **links))
    return jxl_file(lines)


def content(lines):
    return "\r\n".join(lines).encode()


def rows(format_name, lines, kind, *columns):
    """The cells of some columns, row by row, as a block that names the file gets them."""
    table = readers()[format_name](content(lines), "f", kind)
    return list(zip(*(table.columns[name] for name in columns), strict=True))


def remarks(format_name, lines, kind="direction"):
    table = readers()[format_name](content(lines), "f", kind)
    return [warning.removeprefix("f: ") for warning in table.warnings]
