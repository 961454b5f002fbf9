"""One job for each planted mistake. tests/benchmarks/findings.py measures the rates."""

import pytest

from tests.quality.mistakes import MISTAKES, findings_of, planted

SMALL = {"control survey": {"count": 9}, "traverse": {"count": 4}, "level net": {}}
# Each mistake is planted in the smallest sort of job that can have it.
CASES = {name: sort for sort, names in MISTAKES.items() for name in names}


@pytest.mark.slow
@pytest.mark.parametrize(("name", "sort"), CASES.items())
def test_the_one_finding_is_the_planted_mistake(tmp_path, sort, name):
    options = SMALL[sort] | ({"set_ups": len(name) % 2} if sort == "control survey" else {})
    job, (right,) = planted(sort, [name], 1, **options)
    (finding,) = findings_of(job, tmp_path)
    assert finding[0] in right


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sort", "names"),
    [
        ("control survey", ["offset", "instrument height"]),
        ("traverse", ["scale", "one distance"]),
        ("level net", ["control height", "scale"]),  # three bench marks would mimic them
    ],
)
def test_two_mistakes_at_once(tmp_path, sort, names):
    job, right = planted(sort, names, 4, **SMALL[sort])
    first = {finding[0] for finding in findings_of(job, tmp_path)}
    assert len(first) == 2
    assert all(first & each for each in right)


@pytest.mark.slow
def test_clean_jobs_have_no_finding(tmp_path):
    found = [findings_of(planted("level net", [], seed)[0], tmp_path) for seed in range(10)]
    assert found.count([]) >= 9
