"""Small gama-local and GSI files, and ways to read and adjust them."""

import csv
from dataclasses import fields
from itertools import pairwise

import numpy as np
import yaml

from geopipe import importers
from geopipe.project.loading.load import load_project


def gama_text(body, network="", defaults="", parameters=""):
    """The body begins on line 6."""
    return (
        f'<?xml version="1.0"?>\n<gama-local>\n<network {network}>\n<parameters {parameters}/>\n'
        f"<points-observations {defaults}>\n{body}\n</points-observations></network></gama-local>\n"
    )


def save(folder, content, name="net.gkf"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def rows_of(conversion, table):
    return list(csv.DictReader(conversion.files[table].splitlines()))


def document_of(conversion):
    return yaml.safe_load(conversion.files["project.yaml"])


def load(path):
    return load_project(path, importers.readers())


def imported(path, folder):
    """The project that `convert` writes."""
    folder.mkdir(exist_ok=True)
    for name, text in importers.convert(path).files.items():
        save(folder, text, name)
    return load(folder)


def assert_same(one, other):
    assert (one.points.ids, one.units, one.settings) == (
        other.points.ids,
        other.units,
        other.settings,
    )
    for name in ("coordinates", "fixed", "datum"):
        np.testing.assert_array_equal(getattr(one.points, name), getattr(other.points, name))
    for name in {field.name for field in fields(one.observations)} - {"file", "line", "covariance"}:
        columns = getattr(one.observations, name), getattr(other.observations, name)
        np.testing.assert_array_equal(*columns, err_msg=name)
    matrices = one.observations.covariance, other.observations.covariance
    assert (matrices[0] is None) == (matrices[1] is None)
    assert matrices[0] is None or not (matrices[0] != matrices[1]).nnz


def covariance(project):
    rows = project.observations
    stated = np.zeros((len(rows),) * 2) if rows.covariance is None else rows.covariance.toarray()
    return stated + np.diag(np.where(stated.diagonal() > 0, 0, rows.sigma**2))


def point_figures(adjustment):
    """Coordinates in m and their sigmas in mm, by id and by the names of the project's axes."""
    units = adjustment.project.units
    points = adjustment.points
    sigmas = 1000 * np.sqrt(np.abs(np.einsum("pii->pi", points.covariance)))
    figures = {name: {} for name in adjustment.project.points.ids}
    for index, own in enumerate(figures.values()):
        for column, axis, sign in (*units.plane_axes, ("height", 2, 1)):
            own[column] = sign * points.coordinates[index, axis]
            own[f"sigma_{column}"] = sigmas[index, axis]
    return figures


def record(*words, width=8):
    """A GSI record from pairs of a word's first six positions and its data."""
    texts = []
    for head, data in words:
        sign = "-" if isinstance(data, int) and data < 0 else "+"
        texts.append(f"{head:.<6}{sign}{abs(data) if sign == '-' else data!s:0>{width}} ")
    return ("*" if width == 16 else "") + "".join(texts)


def station(name, height=1500):
    return record(("410001", 21), ("42", name), ("43", height))


def pointing(target, direction, zenith=100.0, distance=10.0):
    return record(
        ("110001", target),
        ("21.322", round(direction % 400 * 1e5)),
        ("22.322", round(zenith * 1e5)),
        ("31..00", round(distance * 1e3)),
        ("87..10", 1300),
    )


def staff(word, name, reading, distance=20.0):
    values = ("32...8", round(distance * 1e5)), (f"{word}.08", round(reading * 1e5))
    return record(("110001", name), *values)


def level_line(*points, method=1):
    """The records of a line through (id, height) pairs. Methods: BF, BFFB, aBF, aBFFB."""
    lines = [record(("410001", f"?......{method}"))]
    for index, ((start, low), (end, high)) in enumerate(pairwise(points)):
        back, fore = (start, 2 + high - low), (end, 2)
        sights = [staff(331, *back), staff(332, *fore)]
        again = [staff(336, *fore), staff(335, *back)] if method in (2, 4) else []
        turned = method > 2 and index % 2
        lines += sights[::-1] + again[::-1] if turned else sights + again
    return lines


def disagreements(adjustment, reference):
    """Where an adjustment differs from gama-local's, by more than 0.1 mm or 0.5 % of a sigma."""
    total, redundancy = adjustment.total, reference["redundancy"]
    if total.redundancy != redundancy:
        yield f"redundancy {total.redundancy}, not {redundancy}"
    sigma0 = reference["sigma0"]
    if redundancy and not abs(total.sigma0 - sigma0) <= 1e-3 * (1 + sigma0):
        yield f"sigma0 {total.sigma0}, not {sigma0}"
    figures = point_figures(adjustment)
    for name, columns in reference["points"].items():
        for column, expected in columns.items():
            is_sigma = column.startswith("sigma")
            if is_sigma and not redundancy:
                continue  # Gama scales them to 0
            tolerance = 0.01 + 0.005 * expected if is_sigma else 1e-4
            if not abs(figures[name][column] - expected) <= tolerance:
                yield f"{column} of {name} {figures[name][column]}, not {expected}"
