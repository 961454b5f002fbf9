import pytest

from tests.project.texts import SIDE


@pytest.mark.parametrize(
    ("crs", "length", "warning"),
    [
        ("EPSG:3438", "", "is in US survey feet, but the project states no unit of length"),
        ("EPSG:2222", "", "State `units: {length: ft}`"),
        ("EPSG:3438+6360", "", "State `units: {length: us_ft}`"),
        ("+proj=utm +zone=17 +units=us-ft +towgs84=1,2,3", "", "State `units: {length: us_ft}`"),
        ("EPSG:2314", "", "is in the unit 'Clarke's foot'"),
        ("EPSG:3438", "length: ft", "but the project is in international feet"),
        ("EPSG:3438", "length: us_ft", None),
        ("EPSG:3438", "length: m", None),
        ("EPSG:25833", "", None),
    ],
)
def test_the_unit_of_the_crs(load, crs, length, warning):
    found = load(f"crs: '{crs}'\n" + SIDE.replace("angle: gon", length)).warnings
    assert len(found) == bool(warning)
    assert all(each.startswith("project.yaml:2: crs") and warning in each for each in found)
