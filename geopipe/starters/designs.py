"""The chains and central systems of measured distances in Schelling 1954, as planned projects."""

import math
from itertools import pairwise

from geopipe.records import record

Points = dict[str, complex]  # east + i north
Side = tuple[str, str]
Function = tuple[str, str, list[str]]  # name, kind, points

_PLOTTED_POINTS = 50  # along the axis; each function costs a solution of the normal equations


@record
class Figure:
    name: str
    description: str
    points: Points
    sides: list[Side]
    functions: dict[str, list[Function]]  # by the comment that stands above them


def chain(template: str, count: int, angle: float | None) -> Figure:
    """A chain whose axis M0, M1, ... runs east. `angle` lies between axis and diagonal."""
    name, number, usual_angle, build = _CHAINS[template]
    angle = angle or usual_angle
    points, sides = build(count, math.radians(angle))
    axis = _row("M", count + 1, 0)
    description = (
        f"A planned free chain of {count} sides, distances only, with an opening angle of "
        f"{angle:g} degrees. Schelling 1954, Figure {number}."
    )
    return Figure(name, description, axis | points, [*pairwise(axis), *sides], _along_axis(count))


def central_system(count: int) -> Figure:
    """A regular polygon whose corners P1, P2, ... lie clockwise around the centre Z."""
    turns = [math.tau * n / count for n in range(count)]
    ring = {f"P{n + 1}": complex(math.sin(turn), math.cos(turn)) for n, turn in enumerate(turns)}
    sides = [("Z", point) for point in ring] + list(pairwise([*ring, "P1"]))
    functions = [
        ("radial side", "distance", ["Z", "P1"]),
        ("outer side", "distance", ["P1", "P2"]),
        ("central angle", "angle", ["Z", "P1", "P2"]),
        ("peripheral angle", "angle", ["P1", "P2", "Z"]),
        ("two central angles", "angle", ["Z", "P1", "P3"]),
        ("two peripheral angles", "angle", ["P2", "P3", "P1"]),
    ]
    if count >= 6:
        functions.append(("three central angles", "angle", ["Z", "P1", "P4"]))
    if count % 2 == 0:
        opposite = [f"P{count // 2 + 2}", f"P{count // 2 + 1}"]
        functions.append(("opposite sides", "turn", ["P1", "P2", *opposite]))
    return Figure(
        "Regular central system",
        f"A planned free figure of {count} triangles, distances only. Schelling 1954, part I.",
        {"Z": 0j} | ring,
        sides,
        {"Sides and angles whose precision is wanted.": functions},
    )


def write(figure: Figure, length: float) -> dict[str, str]:
    """The project's files, with the figure scaled so that its longest side has this length."""
    scale = length / max(abs(figure.points[a] - figure.points[b]) for a, b in figure.sides)
    functions = []
    for comment, group in figure.functions.items():
        functions += [f"  # {comment}"] if group else []
        functions += [
            f"  - {{name: {name}, kind: {kind}, points: [{', '.join(points)}]}}"
            for name, kind, points in group
        ]
    points = [
        f"{name},{scale * at.real:z.4f},{scale * at.imag:z.4f}"
        for name, at in figure.points.items()
    ]
    header = _HEADER.format(name=figure.name, description=figure.description)
    return {
        "project.yaml": "\n".join([header, *functions, ""]),
        "points.csv": "\n".join(["id,east,north", *points, ""]),
        "sides.csv": "\n".join(["from,to", *map(",".join, figure.sides), ""]),
    }


def _row(letter: str, count: int, start: complex) -> Points:
    return {f"{letter}{n}": start + n for n in range(count)}


def _double_triangles(count: int, angle: float) -> tuple[Points, list[Side]]:
    points: Points = {}
    sides: list[Side] = []
    for letter, sign in (("N", 1), ("S", -1)):
        apexes = _row(letter, count, complex(0.5, sign * math.tan(angle) / 2))
        sides += [(apex, f"M{n + step}") for n, apex in enumerate(apexes) for step in (0, 1)]
        sides += pairwise(apexes)
        points |= apexes
    return points, sides


def _braced_triangles(count: int, angle: float) -> tuple[Points, list[Side]]:
    points, sides = _double_triangles(count, angle)
    return points, sides + [(f"N{n}", f"S{n}") for n in range(count)]


def _ladder(count: int, rung: complex) -> tuple[Points, list[Side]]:
    rail = _row("N", count + 1, rung)
    return rail, [*pairwise(rail), *((f"M{n}", point) for n, point in enumerate(rail))]


def _centred_rectangles(count: int, angle: float) -> tuple[Points, list[Side]]:
    points, sides = _ladder(count, 1j * math.tan(angle))
    centres = _row("C", count, complex(0.5, math.tan(angle) / 2))
    for n, centre in enumerate(centres):
        sides += [(centre, f"{letter}{n + step}") for letter in "MN" for step in (0, 1)]
    return points | centres, sides


def _braced_rhombi(count: int, angle: float) -> tuple[Points, list[Side]]:
    points, sides = _ladder(count, complex(math.cos(2 * angle), math.sin(2 * angle)))
    for n in range(count):
        sides += [(f"M{n}", f"N{n + 1}"), (f"N{n}", f"M{n + 1}")]
    return points, sides


def _along_axis(count: int) -> dict[str, list[Function]]:
    def at(n: int, suffix: str) -> list[Function]:
        functions = [
            (f"length{suffix}", "distance", ["M0", f"M{n}"]),
            (f"direction transfer{suffix}", "turn", ["M0", "M1", f"M{n - 1}", f"M{n}"]),
            (f"lateral error{suffix}", "offset", ["M0", "M1", f"M{n}"]),
        ]
        return functions if n > 1 else functions[:1]  # the first side defines the direction

    step = math.ceil(count / _PLOTTED_POINTS)
    on_the_way = [function for n in range(step, count, step) for function in at(n, f" at M{n}")]
    return {
        "At the end of the chain. Add `tolerance:` to learn whether the design meets it.": at(
            count, ""
        ),
        "The same on the way there, which the report plots.": sorted(
            on_the_way, key=lambda f: f[1]
        ),
    }


_CHAINS = {
    "chain": ("Double chain of triangles", 8, 60.0, _double_triangles),
    "chain-braced": ("Double chain of triangles with cross sides", 9, 45.0, _braced_triangles),
    "chain-centred": ("Chain of quadrilaterals with centre points", 6, 45.0, _centred_rectangles),
    "chain-diagonals": ("Chain of quadrilaterals with diagonals", 7, 45.0, _braced_rhombi),
}
_HEADER = """\
# A design: it has no measured values. `geopipe design` gives the precision to expect.
geopipe: 1
name: {name}
description: {description}
units: {{angle: dms}}
points:
  - file: points.csv  # where the points are planned; none is fixed
observations:
  - kind: distance
    sigma: 10 mm  # your instrument's, such as 2 mm + 2 ppm
    file: sides.csv
functions:"""
