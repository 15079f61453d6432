"""How conditions compare values."""

import pytest
from helpers import table
from rule_files import flagged

import tcindex
from tcindex import Rule


@pytest.mark.filterwarnings("ignore:.*not plain numbers")
def test_how_values_compare():
    values = ["007", "7", "7.0", "9007199254740993", "9007199254740992", "True", "2024-03-02T00:00:00+01:00"]
    tcindex.ingest(table([(v, a, 0, {"n": v if a == "A" else "7"}) for v in values for a in "AB"]))
    tests = [7, "007", 9007199254740993, {"gt": 9007199254740992}, True, {"lt": "2024-03-02"}]
    assert flagged([Rule("absence", activity="A", where={"n": test}) for test in tests]) == [
        ["007", "7", "7.0"],
        ["007"],
        [values[3]],
        [values[3]],
        ["True"],
        [values[6]],
    ]
    assert flagged(Rule("four_eyes", "A", "B", attribute="n")) == [["7", "7.0"]]


def test_values_that_only_resemble_numbers_get_a_warning():
    tcindex.ingest(table([(value, "A", 0, {"amount": value}) for value in ("12", "$15", "n/a")]))
    with pytest.warns(UserWarning, match=r"'\$15'"):
        assert flagged(Rule("absence", activity="A", where={"amount": {"gt": 10}})) == [["12"]]
