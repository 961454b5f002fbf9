"""Made-up surveys, their reports, and a reader for what a report shows without JavaScript."""

import csv
import json
import math
from html.parser import HTMLParser

import numpy as np

from geopipe.adjustment.attempts import adjust
from geopipe.project.loading.load import load_project
from geopipe.report import render
from geopipe.results.tables.tabulation import tabulate

IDS = ("A", "B", "C", "D", "E", "F")
PLACES = np.array(
    [[0, 0, 100], [900, 80, 130], [980, 700, 160], [40, 760, 120], [470, 330, 180], [1400, 400, 90]]
)
BLUNDER_LINE = 7  # of distances.csv: B - C


def write_table(path, header, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows([header.split(), *rows])


def write_survey(folder, ids=IDS, blunder=0.0, origin=(0, 0), **settings):
    """Six points that all see each other: two sets of directions, distances and levelling."""
    folder.mkdir(parents=True, exist_ok=True)
    noise = np.random.default_rng(4).normal
    directions, distances, rises = [], [], []
    for i, j in np.ndindex(6, 6):
        east, north, up = PLACES[j] - PLACES[i]
        bearing = math.atan2(east, north) * 200 / math.pi
        for number in (1, 2) if i != j else ():
            value = (bearing + 50 * number + noise(0, 5e-4)) % 400
            directions.append([ids[i], ids[j], number, f"{value:.5f}"])
        if i < j:
            value = math.hypot(east, north) + noise(0, 2e-3) + blunder * ((i, j) == (1, 2))
            distances.append([ids[i], ids[j], f"{value:.4f}"])
            rises.append([ids[i], ids[j], f"{up + noise(0, 1e-3):.4f}"])
    write_table(folder / "directions.csv", "from to set value", directions)
    write_table(folder / "distances.csv", "from to value", distances)
    write_table(folder / "levelling.csv", "from to value", rises)
    document = {
        "geopipe": 1,
        "name": "Six points",
        "units": {"angle": "gon"},
        "points": [
            {"id": name, "east": east + origin[0], "north": north + origin[1], "height": height}
            | {"fixed": "all"}
            for name, (east, north, height) in zip(ids[:2], PLACES.tolist(), strict=False)
        ],
        "observations": [
            {"kind": "direction", "sigma": "0.5 mgon", "file": "directions.csv"},
            {"kind": "distance", "sigma": "2 mm", "file": "distances.csv"},
            {"kind": "height_difference", "sigma": "1 mm", "file": "levelling.csv"},
            *settings.pop("more", []),
        ],
    }
    return write_project(folder, document | settings)


def write_project(folder, document):
    path = folder / "project.yaml"
    path.write_text(json.dumps(document, indent=1, ensure_ascii=False), encoding="utf-8")
    return path


def report(path, design=False):
    return Page(adjust(load_project(path), design=design))


class Page(HTMLParser):
    """`tables[title]` lists the tables of that title, each as rows of cells, the heading first."""

    def __init__(self, adjustment):
        super().__init__()
        self.adjustment, self.results = adjustment, tabulate(adjustment)
        self.html = render(adjustment, self.results)
        self.tags, self.tables, self.scripts, self.text = [], {}, [], ""
        self._inside = self._rows = None
        self.feed(self.html)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.append((tag, attributes))
        self._inside = tag
        if tag == "table":
            self._rows = []
            self.tables.setdefault(attributes["aria-label"], []).append(self._rows)
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("td", "th"):
            self._rows[-1].append("")

    def handle_endtag(self, tag):
        self._inside = None

    def handle_data(self, data):
        if self._inside in ("td", "th"):
            self._rows[-1][-1] += data
        if self._inside == "script":
            self.scripts.append(data)
        elif self._inside != "style":
            self.text += data + " "

    def column(self, table, title, which=0):
        heading, *rows = self.tables[table][which]
        return [row[heading.index(title)] for row in rows]

    def numbers(self, table, title, which=0):
        return np.array([float(cell or "nan") for cell in self.column(table, title, which)])

    @property
    def sections(self):
        return [attributes["id"] for tag, attributes in self.tags if tag == "section"]

    @property
    def map(self):
        return json.loads(self.scripts[0])
