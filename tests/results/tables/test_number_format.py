from decimal import Decimal

import polars as pl
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from geopipe.project.units import ANGLES, LENGTHS
from geopipe.results.tables.number_format import (
    digits_of,
    format_number,
    guarded,
    number_cells,
    parse_cells,
    unguard,
)


def apply(expression, values, dtype):
    return pl.DataFrame({"x": pl.Series(values, dtype=dtype)}).select(expression).to_series()


def cells(values, unit):
    return (
        number_cells(pl.Series(values, dtype=pl.Float64), unit)
        .cast(pl.String)
        .fill_null("")
        .to_list()
    )


@pytest.mark.parametrize(
    ("value", "unit", "text"),
    [
        (83 + 30 / 60 + 35.535 / 3600, "dms", "83 30 35.535"),
        (83 + 59 / 60 + 59.9996 / 3600, "dms", "84 00 00.000"),
        (5 / 60 + 1.002 / 3600, "dms", "0 05 01.002"),
        (-0.5, "dms", "-0 30 00.000"),
        (-1e-9, "dms", "0 00 00.000"),
        (-0.0004, "mm", "0.000"),
        (-0.0, "m", "0.000000"),
        (-0.0006, "mm", "-0.001"),
        (32_512_345.678901, "m", "32512345.678901"),
        (1e40, "mm", "1e+40"),
        (float("nan"), "m", ""),
        (float("inf"), "dms", ""),
        (None, "m", ""),
    ],
)
def test_a_number_as_text(value, unit, text):
    assert [format_number(value, unit)] == cells([value], unit) == [text]


def test_digits_reach_a_micrometre_and_a_thousandth_of_a_second():
    for unit, size in LENGTHS.items():
        assert 1e-7 < size * 10 ** -digits_of(unit) <= 1.000001e-6
    for unit in ANGLES.keys() - {"dms"}:
        assert 1e-4 < ANGLES[unit] * 10 ** -digits_of(unit) / ANGLES["arcsec"] <= 1.000001e-3


@given(st.lists(st.floats(-1e7, 1e7)), st.sampled_from(["m", "mm", "gon", "dms"]))
@example([0.0005, 0.0015, 0.0025, -0.0005], "mm")
def test_columns_are_written_like_single_numbers_and_read_back(values, unit):
    texts = cells(values, unit)
    assert texts == [format_number(value, unit) for value in values]
    read = apply(parse_cells(pl.col("x"), dms=True), texts, pl.String)
    half = 0.51 * 10.0 ** -digits_of(unit) / (3600 if unit == "dms" else 1) + 4e-9
    assert read.to_list() == pytest.approx(values, abs=half, rel=0)
    if unit != "dms":
        assert all(abs(Decimal(t) - Decimal(v)) <= half for t, v in zip(texts, values, strict=True))


def test_only_formulas_are_guarded():
    texts = ["=1+1", "+A", "-1+1", "@x", " =1", "'=1", "-12", "+1.5", "'t Hoekje", "<script>"]
    for text in texts:  # a column's range of texts may spare it the search
        assert guarded(pl.Series([text])).item() == "'" * (text in texts[:6]) + text
    assert guarded(pl.Series(texts)).to_list() == [f"'{text}" for text in texts[:6]] + texts[6:]


@given(st.lists(st.text("'=+-@ \t1.a", max_size=4), min_size=20))
def test_the_guard_is_reversible(texts):
    assert apply(unguard(pl.col("x")), guarded(pl.Series(texts)), pl.String).to_list() == texts
