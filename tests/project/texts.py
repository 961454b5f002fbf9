"""Small project texts, and what the tests compare."""


def block(options="", kind="distance", angle="gon", file="t.csv"):
    """A project with one table. Its block stands on line 4."""
    entry = ", ".join(filter(None, [f"kind: {kind}, sigma: 2, file: {file}", options]))
    return f"units: {{angle: {angle}}}\nobservations:\n  - {{{entry}}}\n"


def inline(row, kind="distance", options="sigma: 2", angle="gon"):
    """A project with inline rows on line 4."""
    entry = ", ".join(filter(None, [f"kind: {kind}", options, f"rows: [{row}]"]))
    return f"units: {{angle: {angle}}}\nobservations:\n  - {{{entry}}}\n"


def sights(project):
    rows, ids = project.observations, project.points.ids
    ends = zip(rows.station, rows.target, rows.value.tolist(), strict=True)
    return [(ids[station], ids[target], value) for station, target, value in ends]


SIDE = inline("{from: A, to: B, value: 100}")
