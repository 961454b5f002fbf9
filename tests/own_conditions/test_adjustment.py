import numpy as np
import pytest
from numpy.testing import assert_allclose

from geopipe.errors import AdjustmentError, InputError
from geopipe.own_conditions.adjustment import adjust_own
from geopipe.planning.own_system import form_system
from geopipe.project.data import LinearForm, OwnConditions, Quantity


def readings(count, group=None):
    """Many readings of one quantity, each tied to the next: their adjustment is the mean."""
    rng = np.random.default_rng(0)
    sigmas = rng.uniform(1, 2, count)
    values = 5e6 + sigmas * rng.standard_normal(count)
    quantities = [Quantity(f"q{i}", values[i], sigmas[i]) for i in range(count)]
    conditions = [
        LinearForm(f"c{i}", {f"q{i}": 1, f"q{i + 1}": -1}, 0, None, group, "own.yaml", 10 + i)
        for i in range(count - 1)
    ]
    return OwnConditions(tuple(quantities), tuple(conditions)), values, sigmas**-2


@pytest.mark.parametrize("count", [5, 2100])
def test_equal_readings_give_the_weighted_mean(count):
    own, values, weights = readings(count)
    result = adjust_own(form_system(own), "apriori")
    mean = values @ weights / weights.sum()
    assert_allclose(result.quantities.adjusted, mean, rtol=0, atol=1e-7)
    assert_allclose(result.quantities.adjusted_sigma, weights.sum() ** -0.5, rtol=1e-6)
    assert result.quantities.redundancy.sum() == pytest.approx(count - 1)
    assert result.fit.vtpv == pytest.approx((values - mean) ** 2 @ weights)
    assert len(result.group_names) == len(result.groups.size)
    assert result.groups.size.max() < 200


def test_pairs_of_readings_in_a_large_problem():
    own, _, weights = readings(3000)
    result = adjust_own(form_system(OwnConditions(own.quantities, own.conditions[::2])))
    expected = np.repeat(weights[::2] + weights[1::2], 2) ** -0.5
    assert_allclose(result.quantities.adjusted_sigma, result.fit.sigma0 * expected)


def closed(gap):
    own = readings(3)[0]
    closing = LinearForm("closing", {"q0": 0.1, "q2": -0.1}, gap, file="own.yaml", line=20)
    return OwnConditions(own.quantities, (*own.conditions, closing))


def test_a_dependent_condition_is_reported_with_its_line():
    result = adjust_own(form_system(closed(0)))
    assert result.warnings == (
        "own.yaml:20: condition 'closing' follows from 'c0' (line 10) and 'c1' (line 11),"
        " and is left out.",
    )
    assert result.conditions.dropped.tolist() == [False, False, True]
    assert result.fit.redundancy == 2


def test_a_small_contradiction_among_large_values_is_found():
    with pytest.raises(InputError, match=r"own\.yaml:20: condition 'closing' contradicts 'c0'"):
        adjust_own(form_system(closed(1e-5)))


def test_a_chosen_group_has_a_limit():
    with pytest.raises(AdjustmentError, match="Group 'I' has 5001 conditions"):
        adjust_own(form_system(readings(5002, group="I")[0]))
