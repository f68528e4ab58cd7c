from hypothesis import given, settings
from hypothesis import strategies as st

from jffs.method.milestones import JumpHistory


def test_the_papers_example_code():
    assert JumpHistory([-1, 1, 2, 4, 5]).code(9) == "011011000"
    assert JumpHistory([-1, 1, 2, 4, 5]).code() == "011011"


def test_only_the_unbroken_history_is_regular():
    assert JumpHistory([-1, 0, 1, 2]).regular
    assert not JumpHistory([-1, 0, 2]).regular
    assert str(JumpHistory([-1, 0]).then(2)) == "-1 0 2"


@settings(derandomize=True)
@given(st.sets(st.integers(0, 30), min_size=1))
def test_a_code_gives_its_history_back(indices):
    code = JumpHistory([-1, *sorted(indices)]).code(31)
    assert {index for index, digit in enumerate(code) if digit == "1"} == indices
