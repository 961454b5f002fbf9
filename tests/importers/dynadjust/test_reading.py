"""DNA and DynaML as records."""

from datetime import date

import numpy as np
import pytest

from geopipe.errors import InputError
from geopipe.importers.dynadjust import dna, dynaml
from tests.importers.dynadjust import jobs
from tests.importers.dynadjust.jobs import cluster_lines, head, single_line

G, X, Y = (cluster_lines(*each) for each in jobs.clusters())
S = single_line("S", ("A", "B"), 123.4567, sigma=0.015)


def read(*lines):
    return dna.read_measurements(jobs.dna(lines).encode(), "net.msr")


def read_xml(*elements):
    return dynaml.read(jobs.dynaml(elements).encode(), "netmsr.xml")


def test_both_formats_give_the_same_records():
    text, xml = read(*jobs.measurement_lines()), read_xml(*jobs.xml_measurements())
    assert (text.frame, text.epoch) == (xml.frame, xml.epoch) == ("GDA2020", date(2020, 1, 1))
    assert {each.letter for each in text.singles + text.clusters} == set("ABCDEGHIJKLMPQRSVXYZ")
    for one, other in zip(text.singles, xml.singles, strict=True):
        assert (one.letter, one.stations, one.heights) == (
            other.letter,
            other.stations,
            other.heights,
        )
        assert (one.value, one.sigma) == pytest.approx((other.value, other.sigma), abs=1e-11)
    for one, other in zip(text.clusters, xml.clusters, strict=True):
        assert [member[1:] for member in one.members] == [member[1:] for member in other.members]
        np.testing.assert_allclose(one.covariance, other.covariance, rtol=1e-12)


def test_a_cluster_has_its_blocks_the_right_way_round():
    own, shared = jobs.OWN, jobs.SHARED
    expected = np.block([[own, shared, shared], [shared.T, own, shared], [shared.T, shared.T, own]])
    np.testing.assert_allclose(read(*X).clusters[0].covariance, expected, rtol=1e-12)


def test_an_elevation_of_less_than_a_degree_keeps_its_sign():
    assert read(single_line("Z", ("A", "B"), -0.5)).singles[0].value == -0.5


@pytest.mark.parametrize("shift", [-2, -1, 1, 2])
def test_numbers_a_little_off_their_columns_are_not_cut(shift):
    moved = S[: 62 + min(shift, 0)] + " " * shift + S[62:]
    assert read(moved).singles == read(S).singles


@pytest.mark.parametrize("pad", [jobs.padded, lambda name: name.ljust(20)])
def test_names_may_be_padded_in_bytes_or_in_letters(pad):
    line = "S " + pad("Höhe Süd") + pad("Bä") + pad("") + S[62:]
    assert read(line).singles == [read(S).singles[0]._replace(stations=("Höhe Süd", "Bä"))]


def test_the_columns_of_earlier_versions():
    first = f"S {'A':10}{'B':20}{'123.4567':>14}{'':14}{'0.015':>9}  1.600  1.300"
    assert dna.read_measurements(first.encode(), "").singles[0][1:] == read(S).singles[0][1:]
    lines = [
        "!#=DNA 3.00 MSR",
        head("G", "A", "B") + "    2.0" * 4 + f"{'ITRF2014':>14}    01.02.2018",
    ]
    lines += [
        f"{5.0 + n:76}" + " 1.0000000e-06-2.0000000e-07 3.0000000e-06"[: 14 * n] for n in (1, 2, 3)
    ]
    (found,) = dna.read_measurements("\n".join(lines).encode(), "").clusters
    assert (found.scales, found.frame, found.epoch) == ((2,) * 4, "ITRF2014", date(2018, 2, 1))
    assert found.members[0].values == (6, 7, 8)
    assert found.covariance[2].tolist() == [1e-6, -2e-7, 3e-6]


def test_what_is_unknown_is_counted_and_named():
    assert read(S, "W A", "T B", S).remarks.all() == (
        "net.msr: 2 records left out, of no type that DynAdjust has: lines 4-5",
    )
    assert "'Scale' there: line 3" in read_xml("<Scale>2</Scale>").remarks.all()[0]


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([S[:62]], "3: the value is missing"),
        ([S[:90]], "3: the standard deviation is missing"),
        ([S.replace("0.0150", "0.0000")], "must be greater than zero"),
        ([S.replace("123.4567", "123,4567")], "'123,45670' is no number"),
        ([S.replace("  ", "\t", 1)], "the line has a tab"),
        (["S A" + " " * 18 + "B12" + S[24:]], "must begin in column 23"),
        (["SA" + S[2:]], "column 2 must be blank"),
        ([single_line("V", ("A", "B"), 90.5).replace(" 30 ", " 61 ")], "is not degrees, minutes"),
        ([single_line("D", ("A", "B", "2"), 0), S], "3: this line announces 2 directions too many"),
        ([single_line("D", ("", "", "C"), 0)], "this direction is in no set"),
        ([S, G[1]], "4: this line belongs to no measurement"),
        (G[:-1], "3: 3 lines of numbers must follow this one, not 2"),
        (X[:10], "announces 2 members too many"),
        ([head("X", "A", "B", "1667")], "1 to 1,666 members"),
        ([G[0], G[1][:82], *G[2:]], "the variance is missing"),
        ([G[0][:122] + "31.02.2020", *G[1:]], "'31.02.2020' is no date"),
        ([Y[0].replace("XYZ", "UTM"), *Y[1:]], "the type of coordinates is 'UTM'"),
    ],
)
def test_a_damaged_measurement_is_refused_with_its_line(lines, message):
    with pytest.raises(InputError, match=r"^net\.msr:") as caught:
        read(*lines)
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("<Total>3</Total>", "<Total>4</Total>", "must have 4 of <GPSBaseline>, not 3"),
        ("<Total>2</Total>", "<Total>1</Total>", "<Total> is 1, but 2 <Directions> follow"),
        ("GPSCovariance>", "Source>", "needs a covariance with each later one"),
        ("<Ignore></Ignore>", "<Ignore>yes</Ignore>", "<Ignore> must be empty"),
        ("<StdDev>1</StdDev>", "<StdDev>1</StdDev><StdDev>2</StdDev>", "more than one <StdDev>"),
    ],
)
def test_damaged_dynaml_is_refused(old, new, message):
    with pytest.raises(InputError, match=message):
        read_xml("".join(jobs.xml_measurements()).replace(old, new, 2))
