import numpy as np
import pytest

import geopipe
from tests import reference
from tests.fieldwork import GON, Fieldwork, scattered, sides, sights, true_value, warned


def value_of(kind, points, at):
    """In gon or metres, without geopipe."""
    if kind == "turn":
        first, second = ({"from": a, "to": b} for a, b in (points[:2], points[2:]))
        return (
            true_value("azimuth", second, at) - true_value("azimuth", first, at) + 200
        ) % 400 - 200
    if kind == "offset":
        (e, n), (pe, pn) = ((at[p] - at[points[0]])[:2] for p in points[1:])
        return (pe * n - pn * e) / np.hypot(e, n)
    keys = ("from", "back", "to") if kind == "angle" else ("from", "to")
    return true_value(kind, dict(zip(keys, points, strict=True)), at)


def network():
    work = Fieldwork(scattered(5, 2)).give("AB", fixed="position").give("CDE")
    work.measure("direction", sights("ABCDE"))
    work.measure("distance", sides("BCDE"), 3.0)
    return work


def adjusted(work, dense, shifts=0.0):
    at = {name: place.copy() for name, place in work.truth.items()}
    for (name, axis), value in zip(dense.unknowns, dense.coordinates + shifts, strict=True):
        at[name][axis] = value
    return at


@pytest.mark.parametrize("method", ["parameters", "conditions"])
def test_values_and_sigmas_follow_from_the_dense_covariance(tmp_path, method):
    asked = {"distance": "AE", "azimuth": "CD", "angle": "CAE", "turn": "ACDE", "offset": "CDE"}
    work = network()
    results = work.run(
        tmp_path,
        functions=[{"name": k, "kind": k, "points": list(p)} for k, p in asked.items()],
        statistics={"scale": "apriori"},
        network={"method": method},
    )
    dense = reference.adjust(work)
    for row, (kind, points) in zip(results.table("functions"), asked.items(), strict=True):
        moved = [value_of(kind, points, adjusted(work, dense, 1e-3 * e)) for e in np.eye(6)]
        value = value_of(kind, points, adjusted(work, dense))
        gradient = 1000 * (np.array(moved) - value)
        assert row["value"] == pytest.approx(value, abs=1e-6)
        assert row["sigma"] == pytest.approx(
            np.sqrt(gradient @ dense.cofactors @ gradient), rel=1e-4
        )


def test_point_and_relative_ellipses_are_the_eigenvalues(tmp_path):
    work = network()
    results = work.run(tmp_path, relative_ellipses=[["C", "E"]], statistics={"scale": "apriori"})
    cofactors = reference.adjust(work).cofactors
    difference = np.eye(6)[4:] - np.eye(6)[:2]
    cases = [
        (results.table("points")[2], cofactors[:2, :2]),
        (results.table("relative_ellipses")[0], difference @ cofactors @ difference.T),
    ]
    for row, covariance in cases:
        squares, axes = np.linalg.eigh(covariance)
        assert [row["ellipse_minor"], row["ellipse_major"]] == pytest.approx(squares**0.5, rel=1e-4)
        assert row["ellipse_azimuth"] == pytest.approx(
            np.arctan2(*axes[:, 1]) / GON % 200, abs=0.01
        )


def test_a_design_predicts_the_a_priori_results_of_the_run(tmp_path):
    work = network()
    function = {"name": "span", "kind": "distance", "points": ["A", "E"]}
    measured = work.run(tmp_path, functions=[function], statistics={"scale": "apriori"})
    sigma = measured.table("functions")[0]["sigma"]
    for block in work.blocks:
        for row in block["rows"]:
            del row["value"]
    functions = [function | {"name": f"{f}", "tolerance": f"{f * sigma:.3f} mm"} for f in (1.9, 2)]
    planned = geopipe.design(work.write(tmp_path, functions=functions))
    assert [row["met"] for row in planned.table("functions")] == [False, True]
    assert planned.summary["total"]["sigma0"] is None
    for table, name in ("points", "ellipse_major"), ("observations", "redundancy"):
        expected = [row[name] for row in measured.table(table)]
        assert [row[name] for row in planned.table(table)] == pytest.approx(expected, abs=1e-3)


def test_a_function_that_the_free_datum_decides_is_marked(tmp_path):
    work = Fieldwork(scattered(4, 2)).give("ABCD", datum="position")
    work.measure("distance", sides("ABCD"))
    functions = [
        {"name": kind, "kind": kind, "points": ["A", "D"]} for kind in ("azimuth", "distance")
    ]
    results = work.run(tmp_path, functions=functions)
    assert warned(results, "'azimuth'", "free datum")
    assert not warned(results, "'distance'")
