import doctest
import re

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import geopipe
from geopipe.errors import AdjustmentError, InputError
from geopipe.own_conditions.library import adjust_conditions
from tests.manual import PAGES


def array(table):
    return np.array([array(v) if isinstance(v, dict) else v for v in table.values()])


def adjust(rows, misclosures, sigmas, groups=None, function=None):
    def terms(row):
        return {f"q{index}": value for index, value in enumerate(row)}

    conditions = {
        f"c{index}": {"terms": terms(row), "misclosure": w, "group": groups and groups[index]}
        for index, (row, w) in enumerate(zip(rows, misclosures, strict=True))
    }
    quantities = {name: {"sigma": sigma} for name, sigma in terms(sigmas).items()}
    return adjust_conditions(
        quantities, conditions, None if function is None else {"f": terms(function)}
    )


@settings(max_examples=30)
@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(1, 3))
def test_iwanows_equations_hold_with_weights(seed, first, second):
    rng = np.random.default_rng(seed)
    rows, w = rng.standard_normal((first + second, 10)), rng.standard_normal(first + second)
    sigmas, function = rng.uniform(0.5, 3, 10), rng.standard_normal(10)
    result = adjust(rows, w, sigmas, ["I"] * first + ["II"] * second, function)

    q, a, alpha = np.diag(sigmas**2), rows[:first], rows[first:]
    inverse = np.linalg.inv(a @ q @ a.T)
    rho = -alpha @ q @ a.T @ inverse  # (6), (7)
    transformed, left = alpha + rho @ a, w[first:] + rho @ w[:first]  # (8)
    table = -q @ a.T @ inverse  # (24)
    secondary = -q @ transformed.T @ np.linalg.solve(transformed @ q @ transformed.T, left)
    expected = [
        (result.auxiliary_correlates(), rho),
        (result.transformed_coefficients(), transformed),
        (result.transformed_misclosures, np.append(w[:first], left)),
        (result.coefficient_table(), table),
        (result.primary, table @ w[:first]),  # (23)
        (result.secondary, secondary),  # (10), (11)
        (
            result.shares,
            [((table @ w[:first] / sigmas) ** 2).sum(), ((secondary / sigmas) ** 2).sum()],
        ),
    ]
    normal = rows @ q @ rows.T
    residuals = -q @ rows.T @ np.linalg.solve(normal, w)
    adjusted = q - q @ rows.T @ np.linalg.solve(normal, rows @ q)
    sigma0, weight = (
        np.sqrt(((residuals / sigmas) ** 2).sum() / len(w)),
        function @ adjusted @ function,
    )
    expected += [
        (result.residuals, residuals),
        (result.correlates, -np.linalg.solve(normal, w)),
        (result.sigmas, sigma0 * np.sqrt(adjusted.diagonal())),
        (result.redundancy_numbers, 1 - adjusted.diagonal() / sigmas**2),
        (result.functions["f"], [function @ residuals, sigma0 * np.sqrt(weight), weight]),
    ]
    for found, wanted in expected:
        assert_allclose(array(found), wanted, atol=1e-9)


def test_the_quadrilaterals_table_has_the_known_eighths():
    sums = [[1] * 8, [1, 1, 0, 0, -1, -1, 0, 0], [0, 0, 1, 1, 0, 0, -1, -1]]
    side = [2.4, -1.9, 1.4, -1.9, 2.5, -3.0, 2.2, -1.9]
    result = adjust([side, *sums], [3, 1, 2, 3], [2] * 8)
    assert result.groups == {"I": ("c1", "c2", "c3"), "II": ("c0",)}
    assert_allclose(array(result.coefficient_table()), -np.transpose(sums) / [8, 4, 4], atol=1e-14)


@pytest.mark.parametrize(
    ("groups", "order"),
    [
        (["II", "IX", "I"], ["I", "II", "IX"]),
        ([10, 2, None], ["2", "10", "ungrouped"]),
        (["sides", "angles", "I"], ["sides", "angles", "I"]),
    ],
)
def test_each_chosen_group_is_transformed_by_all_before_it(groups, order):
    rows = np.random.default_rng(1).standard_normal((3, 5))
    result = adjust(rows, [1, 2, 3], [1] * 5, groups)
    assert list(result.groups) == order
    first, second, third = (names[0] for names in result.groups.values())
    assert list(result.auxiliary_correlates()[third]) == sorted([first, second])
    orthogonal = np.vstack([rows[int(first[1])], array(result.transformed_coefficients())])
    assert_allclose(np.triu(orthogonal @ orthogonal.T, 1), 0, atol=1e-12)


LOOPS = [[1, 1, 0, 0], [0, 0, 0, 1], [0, -1, 1, 0], [1, 0, 1, 0]]


def test_a_dependent_condition_is_named_and_changes_nothing():
    result = adjust(LOOPS, [0.1, 5, 0.2, 0.3], [1, 2, 3, 4])
    assert result.dropped == ("c3",)
    assert result.warnings == ("condition 'c3' follows from 'c0' and 'c2', and is left out.",)
    without = adjust(LOOPS[:3], [0.1, 5, 0.2], [1, 2, 3, 4])
    assert result.sigmas == pytest.approx(without.sigmas)
    assert result.residuals == pytest.approx(without.residuals)
    assert result.redundancy == 3


def test_a_contradiction_is_named():
    with pytest.raises(InputError, match=r"'c3' contradicts 'c0' and 'c2'.* 0\.301 .* 0\.3\."):
        adjust(LOOPS, [0.1, 5, 0.2, 0.301], [1, 2, 3, 4])


def test_a_huge_sigma_stands_for_an_unknown():
    result = adjust([[1, -1, 0], [1, 0, -1]], [1, 3], [1e5, 1, 1])
    assert not result.dropped
    assert_allclose(array(result.residuals), [-2, -1, 1], rtol=1e-4)
    assert_allclose(array(result.sigmas) / result.sigma0, 0.5**0.5, rtol=1e-4)
    with pytest.raises(AdjustmentError, match=r"sigmas differ too much .* 'c1'"):
        adjust([[1, -1, 0], [1, 0, -1]], [1, 3], [1e9, 1, 1])


A = {"east": {"value": 1, "sigma": 1}}
ONE = {"c": {"terms": {"east": 1}, "equals": 2}}


@pytest.mark.parametrize(
    ("quantities", "conditions", "message"),
    [
        ({"east": {"value": 1, "sigma": 0}}, ONE, r"quantities\['east'\]\['sigma'\]"),
        ({"east": {"value": np.nan, "sigma": 1}}, ONE, r"\['value'\]"),
        ({"east": (1, 1)}, ONE, "should be a dictionary"),
        ({"east": {"sigma": 1}}, ONE, "has no `value`"),
        (A, {}, "conditions: "),
        (A, {"c": {"terms": {"east": 1}, "equal": 2}}, r"\['equal'\]"),
        (A, {"c": {"terms": {"east": 1}}}, "either `equals` or `misclosure`"),
        (A, {"c": {"terms": {"eats": 1}, "equals": 2}}, "Did you mean 'east'"),
        (A, {"c": {"terms": {"east": 0}, "equals": 2}}, "needs a quantity"),
    ],
)
def test_faulty_input_is_explained(quantities, conditions, message):
    with pytest.raises(InputError, match=message):
        adjust_conditions(quantities, conditions)


def test_the_manuals_examples_give_what_it_shows(tmp_path):
    page = PAGES["own-conditions.md"]
    outcome = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert outcome.attempted and not outcome.failed

    text = page.read_text("utf-8")
    (tmp_path / "project.yaml").write_text(text.split("```yaml")[1].split("```")[0], "utf-8")
    geopipe.run(tmp_path).write(tmp_path / "results")
    columns = "primary", "secondary", "adjusted", "sigma_adjusted"
    found = pl.read_csv(tmp_path / "results" / "own_quantities.csv").select(columns)
    shown = [row.split("|") for row in re.findall(r"^\| [A-D]{2} \|(.*)\|$", text, re.MULTILINE)]
    assert_allclose(found.to_numpy(), np.array(shown, dtype=float), rtol=0, atol=6e-7)
