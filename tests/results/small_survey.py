"""A small survey as files: two control points and two new ones."""

import geopipe

PROJECT = """\
geopipe: 1
name: Yard
units: {angle: gon}
points:
  - {id: A, east: 1000.000, north: 1000.000, fixed: position}
  - {id: B, east: 1400.000, north: 1000.000, fixed: position}
observations:
  - {kind: direction, sigma: 0.5 mgon, file: directions.csv}
  - {kind: distance, sigma: 2 mm, file: distances.csv}
functions:
  - {name: far side, kind: distance, points: [C, =D]}
"""
DIRECTIONS = """\
from,to,set,value
A,B,1,0.0000
A,C,1,359.0338
A,=D,1,299.9996
A,B,2,100.0003
A,C,2,59.0331
B,A,1,0.0000
B,=D,1,40.9669
B,C,1,99.9998
"""
DISTANCES = """\
from,to,value,exclude
A,C,500.002,
A,C,499.999,
A,C,500.001,
A,=D,299.998,
B,C,300.001,
B,=D,500.002,
C,=D,399.999,
"""


def write(folder, project=PROJECT, directions=DIRECTIONS, distances=DISTANCES):
    folder.mkdir(exist_ok=True, parents=True)
    texts = {"project.yaml": project, "directions.csv": directions, "distances.csv": distances}
    for name, text in texts.items():
        (folder / name).write_bytes(text.encode())
    return folder


def run(folder, **texts):
    geopipe.run(write(folder, **texts)).write()
    return str(folder)


def reversed_rows(table):
    header, *rows = table.splitlines(keepends=True)
    return "".join([header, *reversed(rows)])
