import pytest

from geopipe.importers.fieldbook.polar.rounds import Reading, number_rounds


@pytest.mark.parametrize(
    "scheme",
    [
        "ABCcba ABCcba",
        "AaBbCc AaBbCc",
        "ABCcba cbaABC ABCcba",
        "ABCAacba ABCAacba",
        "AAaaBBbb AAaaBBbb",
        "ABCcb ABCcba",
        "ABC ABC BC",
        "ABCDAEFA",
    ],
)
@pytest.mark.parametrize("shift", [0, 50])
def test_rounds(scheme, shift):
    """Capitals are face 1. The circle is moved by `shift` between rounds."""
    readings, expected = [], []
    for index, letters in enumerate(scheme.split()):
        for letter in letters:
            direction = 30 * ord(letter.upper()) + 200 * letter.islower() + shift * index
            readings.append(Reading(letter.upper(), 1 + letter.islower(), direction % 400))
            expected.append(index)
    assert number_rounds(readings) == expected


def test_a_reused_id_does_not_cut_a_set_from_its_backsight():
    readings = [Reading(name, 1, 10.0 * index) for index, name in enumerate("ABCBDE")]
    assert number_rounds(readings) == [0] * 6
