import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geopipe.project.format.sigmas import parse_sigma

ARCSEC = math.pi / 648_000


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("3", (0.003, 0, 0)),
        ("2 mm + 2 ppm", (0.002, 2e-6, 0)),
        ("±(2MM+1,5ppm)", (0.002, 1.5e-6, 0)),
        ("±2 mm ± 2 ppm", (0.002, 2e-6, 0)),
        ("2 + 3 mm/km", (0.002, 3e-6, 0)),
        ("0 mm + 1 ppm", (0, 1e-6, 0)),
        ("1e+1 mm + 1 cm", (0.02, 0, 0)),
        ("0.01 ft", (0.003048, 0, 0)),
        ("1 mm/sqrt(km)", (0, 0, 0.001 / math.sqrt(1000))),
        ("1 mm / √km", (0, 0, 0.001 / math.sqrt(1000))),
    ],
)
def test_lengths(text, expected):
    assert parse_sigma(text, "mm", angular=False) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "arcsec"),
    [("1", 3.24), ("0.5 mgon", 1.62), ("10 cc", 3.24), ('2"', 2), ("2″", 2), ("1' + 2 sec", 62)],
)
def test_angles(text, arcsec):
    assert parse_sigma(text, "mgon", angular=True) == pytest.approx((arcsec * ARCSEC, 0, 0))


@pytest.mark.parametrize(
    ("text", "angular", "message"),
    [
        ("0", False, "is zero"),
        ("2 mm + -1 ppm", False, "is negative"),
        ("2 mm - 1 ppm", False, "unknown unit"),
        ("2 mm +", False, "is not a standard deviation"),
        ("nan", False, "is not a standard deviation"),
        ("1e999", False, "too large"),
        ("1,500 mm", False, "decimals or thousands"),
        ("2 pmm", False, "Did you mean"),
        ("1 mgon", False, "must be a length"),
        ("1 mgon + 1 mm", True, "must be an angle"),
        ("1 ppm", True, "must be an angle"),
    ],
)
def test_refusals(text, angular, message):
    with pytest.raises(ValueError, match=message):
        parse_sigma(text, "mgon" if angular else "mm", angular)


PIECES = [*"0159.,+-e/()±\"' ", "mm", "km", "ppm", "sqrt", "mgon", "e999", "^0.5"]


@settings(max_examples=300)
@given(st.text() | st.lists(st.sampled_from(PIECES)).map(lambda p: "1" + "".join(p)), st.booleans())
def test_any_text_is_a_usable_sigma_or_explained(text, angular):
    try:
        sigma = parse_sigma(text, "mgon" if angular else "mm", angular)
    except ValueError as error:
        assert str(error).startswith(("is ", "has ", "must "))
    else:
        assert min(sigma) >= 0
        assert 0 < max(sigma) < math.inf
