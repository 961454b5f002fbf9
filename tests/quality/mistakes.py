"""Mistakes to plant in the made-up jobs, and whether the findings name them.

Each mistake takes a `Planting`, and returns the findings that would be right, as pairs of a cause
and a subject. A mistake in the field comes in two steps: `yield` waits for the job to be measured.
"""

from dataclasses import dataclass

import numpy as np

import geopipe
from tests.quality.jobs import Errors, Job, control_survey, level_net, traverse

TOTAL_STATION = ("direction", "zenith", "slope_distance")


@dataclass
class Planting:
    rng: np.random.Generator
    errors: Errors
    sights: list = None
    job: Job = None

    def pick(self, among):
        among = list(among)
        return among[self.rng.integers(len(among))]

    def size(self, least, most):
        """Of either sign, with every magnitude between the two equally likely."""
        return self.pick((-1, 1)) * float(np.exp(self.rng.uniform(np.log(least), np.log(most))))

    def shift(self, least, most):
        turn = self.rng.uniform(0, 2 * np.pi)
        return self.size(least, most) * np.array([np.sin(turn), np.cos(turn), 0])

    def new_station(self):
        """One that is no control point in any of the jobs, with a sight of its own."""
        return self.pick(s for s in self.sights if 2 < s[0] < max(self.sights)[0])

    def of_rows(self, cause, rows):
        return {(cause, self.job.source(row)) for row in rows}


def add(rows, error, angular=False):
    for row in rows:
        row["value"] = (row["value"] + error) % 400 if angular else row["value"] + error


def one_row(kind, least, most):
    def mistake(p):
        yield
        row = p.pick(p.job.rows(kind))
        add([row], p.size(least, most), kind in ("direction", "angle"))
        return p.of_rows("observation", [row])

    return mistake


def sole_section(p):
    """A section that joins two junctions. In a longer line, no test can tell the sections apart."""
    rows = p.job.rows("height_difference")
    ends = [row[end] for row in rows for end in ("from", "to")]
    return p.pick(r for r in rows if min(ends.count(r["from"]), ends.count(r["to"])) > 2)


def one_section(p):
    yield
    add([row := sole_section(p)], p.size(0.015, 2))
    return p.of_rows("observation", [row])


def repeats(p):
    a, b = p.pick(p.sights)
    yield
    add(rows := p.job.rows("direction", start=f"P{a}", to=f"P{b}"), p.size(0.008, 0.1), True)
    return p.of_rows("observation", rows)


def swapped_digits(kind):
    def mistake(p):
        yield
        while True:
            row = p.pick(p.job.rows(kind))
            text = f"{row['value']:.4f}"
            i = text.index(".") + p.pick((-2, 1))
            swapped = text[:i] + text[i + 1] + text[i] + text[i + 2 :]
            if i >= 0 and text[i] != "-" and swapped != text:
                row["value"] = float(swapped)
                return p.of_rows("observation", [row])

    return mistake


def whole_unit(kind):
    def mistake(p):
        yield
        row = p.pick(p.job.rows(kind))
        angular = kind in ("direction", "angle")
        add([row], p.pick((1, -1, 10, 100) if angular else (1, -1, 10)), angular)
        return p.of_rows("observation", [row])

    return mistake


def sign(p):
    yield
    row = p.pick(r for r in p.job.rows("height_difference") if abs(r["value"]) > 0.05)
    row["value"] *= -1
    return p.of_rows("sign", [row])


def sign_of_a_run(p):
    yield
    rows = p.job.rows("height_difference")
    inner = [i for i, row in enumerate(rows) if int(row["from"][1:]) >= 16]
    first = p.pick(i - 1 for i in inner if i - 1 not in inner)
    for row in rows[first : first + 2 + (first + 2 in inner)]:
        row["value"] *= -1
    return p.of_rows("sign", [rows[first]])


def turned_angle(p):
    yield
    row = p.pick(p.job.rows("angle"))
    row["value"] = 400 - row["value"]
    return p.of_rows("sign", [row])


def offset(kind, least, most):
    def mistake(p):
        yield
        add(p.job.rows(kind), p.size(least, most))
        return {("offset", kind)}

    return mistake


def scale(kind, least, most):
    def mistake(p):
        yield
        factor = 1 + p.size(least, most) * 1e-6
        for row in p.job.rows(kind):
            row["value"] *= factor
        return {("scale", kind)}

    return mistake


def refraction(p):
    p.errors.refraction += p.size(0.15, 1)
    yield
    return {("refraction", "network")}


def sigmas(kind):
    def mistake(p):
        yield
        p.job.sigmas[kind] /= abs(p.size(2.5, 5))
        return {("sigmas", kind)}

    return mistake


def instrument_height(p):
    a, _ = p.new_station()
    p.errors.instrument[a] = np.array([0, 0, p.size(0.04, 1)])
    yield
    return {("instrument_height", f"P{a}")}


def instrument_centring(p):
    a, _ = p.new_station()
    p.errors.instrument[a] = p.shift(0.03, 2)
    yield
    return {("centring", f"P{a}")}


def target_height(p):
    sight = p.pick(p.sights)
    p.errors.target[sight] = np.array([0, 0, p.size(0.06, 1)])
    yield
    return {("target_height", f"P{sight[1]}")}


def target_centring(p):
    """Askew to the sight. Along it or across it, it would be an error of one kind of row."""
    a, b = p.pick(p.sights)
    yield
    along, across = p.size(0.03, 0.3), p.size(0.03, 0.3)
    distances = p.job.rows("slope_distance", start=f"P{a}", to=f"P{b}")
    length = distances[0]["value"]
    add(p.job.rows("direction", start=f"P{a}", to=f"P{b}"), across / length * 200 / np.pi, True)
    for distance, row in zip(
        distances, p.job.rows("zenith", start=f"P{a}", to=f"P{b}"), strict=True
    ):
        zenith = row["value"] * np.pi / 200
        distance["value"] += along * abs(np.sin(zenith))
        row["value"] += along * np.cos(zenith) / length * 200 / np.pi * (3 - 2 * row["face"])
    return {("centring", f"P{b}")}


def prism(p):
    _, b = p.pick(p.sights)
    yield
    add(p.job.rows("slope_distance", to=f"P{b}"), p.pick((0.0175, -0.0175, 0.03, -0.0344)))
    return {("prism", f"P{b}")}


def slipped_circle(p):
    a = p.pick(a for a in sorted({s for s, _ in p.sights}) if sum(s[0] == a for s in p.sights) > 3)
    yield
    rows = p.job.rows("direction", start=f"P{a}", set=p.pick((1, 2)))
    later = {row["to"] for row in rows[p.rng.integers(2, len(rows) // 2 - 1) : len(rows) // 2]}
    add([row for row in rows if row["to"] in later], p.size(0.008, 1), True)
    return {("orientation", f"P{a}")}


def control(axes, least, most, number=1):
    def mistake(p):
        yield
        observed = [point for point in p.job.control if point["id"] != "K"]
        points = [observed[i] for i in sorted(p.rng.permutation(len(observed))[:number])]
        for point in points:
            shift = p.shift(least, most) if len(axes) > 1 else [p.size(least, most)]
            for axis, by in zip(axes, shift, strict=False):
                point[axis] += float(by)
        ids = [point["id"] for point in points]
        return {("control", subject) for subject in (*ids, " ".join(ids))}

    return mistake


def wrong_target(p):
    a, b = p.pick(p.sights)
    yield
    near = {t for s, t in p.sights if s == b} - {t for s, t in p.sights if s == a} - {a}
    booked = p.pick(
        sorted(near or {s for s, _ in p.sights} - {t for s, t in p.sights if s == a} - {a})
    )
    for row in p.job.rows(*TOTAL_STATION, start=f"P{a}", to=f"P{b}"):
        row["to"] = f"P{booked}"
    return {("wrong_id", f"P{booked} P{b}")}


def wrong_station(p):
    a, _ = p.new_station()
    yield
    booked = p.pick(sorted({s for s, _ in p.sights} - {t for s, t in p.sights if s == a} - {a}))
    for row in p.job.rows(*TOTAL_STATION, start=f"P{a}"):
        row["from"], row["set"] = f"P{booked}", row["set"] + 2
    return {("wrong_id", f"P{booked} P{a}")}


def wrong_backsight(p):
    yield
    for row in p.job.rows():
        row |= {end: "K" for end in ("back", "to") if row.get(end) == "P0"}
    return {("wrong_id", "K P0")}


def wrong_bench_mark(p):
    yield
    row = sole_section(p)
    true = row["to"]
    row["to"] = p.pick(f"P{i}" for i in range(16) if f"P{i}" not in row.values())
    return {("wrong_id", f"{row['to']} {true}")}


def swapped_targets(p):
    a, b = p.pick(p.sights)
    b, c = sorted((b, p.pick(t for s, t in p.sights if s == a and t != b)))
    yield
    for row in p.job.rows(*TOTAL_STATION, start=f"P{a}"):
        row["to"] = {f"P{b}": f"P{c}", f"P{c}": f"P{b}"}.get(row["to"], row["to"])
    return {("swapped_ids", f"P{b} P{c}")}


def swapped_control(p):
    yield
    observed = [point for point in p.job.control if point["id"] != "K"]
    one, other = (observed[i] for i in sorted(p.rng.permutation(len(observed))[:2]))
    names = f"{one['id']} {other['id']}"
    one["id"], other["id"] = other["id"], one["id"]
    return {("swapped_ids", names)}


POSITION, HEIGHT = ("east", "north"), ("height",)
MISTAKES = {
    "control survey": {
        "one distance": one_row("slope_distance", 0.02, 5),
        "one direction": one_row("direction", 0.01, 5),
        "one zenith distance": one_row("zenith", 0.015, 5),
        "repeats of a sight": repeats,
        "swapped digits": swapped_digits("slope_distance"),
        "whole unit": whole_unit("direction"),
        "sign": sign,
        "offset": offset("slope_distance", 0.005, 0.04),
        "scale": scale("slope_distance", 20, 500),
        "refraction": refraction,
        "sigmas": sigmas("slope_distance"),
        "instrument height": instrument_height,
        "instrument centring": instrument_centring,
        "slipped circle": slipped_circle,
        "target height": target_height,
        "target centring": target_centring,
        "prism": prism,
        "control height": control(HEIGHT, 0.05, 10),
        "control position": control(POSITION, 0.1, 100),
        "wrong target": wrong_target,
        "wrong station": wrong_station,
        "swapped targets": swapped_targets,
        "swapped control": swapped_control,
    },
    "traverse": {
        "one distance": one_row("distance", 0.05, 5),
        "one angle": one_row("angle", 0.05, 50),
        "swapped digits": swapped_digits("distance"),
        "whole unit": whole_unit("angle"),
        "turned angle": turned_angle,
        "offset": offset("distance", 0.015, 0.04),
        "scale": scale("distance", 100, 500),
        "instrument centring": instrument_centring,
        "control position": control(POSITION, 0.2, 20),
        "wrong backsight": wrong_backsight,
        "swapped control": swapped_control,
    },
    "level net": {
        "one section": one_section,
        "sign": sign,
        "sign of a run": sign_of_a_run,
        "scale": scale("height_difference", 200, 1000),
        "sigmas": sigmas("height_difference"),
        "control height": control(HEIGHT, 0.02, 10),
        "two control heights": control(HEIGHT, 0.02, 10, 2),
        "wrong id": wrong_bench_mark,
        "swapped control": swapped_control,
    },
}


def planted(sort, names, seed, **options):
    """The job with these mistakes, and for each of them the findings that would be right."""
    planting = Planting(np.random.default_rng([seed, *(sum(n.encode()) for n in names)]), Errors())
    steps = [MISTAKES[sort][name](planting) for name in names]

    def in_the_field(sights):
        planting.sights = sights
        for step in steps:
            next(step)
        return planting.errors

    if sort == "level net":
        in_the_field([])
        planting.job = level_net(seed)
    else:
        measure = control_survey if sort == "control survey" else traverse
        planting.job = measure(seed, errors=in_the_field, **options)
    right = []
    for step in steps:
        try:
            next(step)
        except StopIteration as done:
            right.append(done.value)
    return planting.job, right


def findings_of(job, folder):
    """For each finding its explanations, as pairs of cause and subject; None after an error."""
    quick = {"method": "parameters"}
    try:
        rows = job.run(folder, network=quick, height=quick).table("findings")
    except geopipe.AdjustmentError:
        return None
    numbers = dict.fromkeys(row["finding"] for row in rows)
    return [[(r["cause"], r["subject"]) for r in rows if r["finding"] == n] for n in numbers]
