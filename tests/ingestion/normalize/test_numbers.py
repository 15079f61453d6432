"""Numbers that are spelled for a locale."""

import pytest
from helpers import stored
from text_logs import HEADER, ingest, text


@pytest.mark.parametrize(
    ("written", "read"),
    [
        (["1.234,5", "12,25", "7"], ["1234.5", "12.25", "7"]),
        (["1,234.5", "12.25", "1,000"], ["1234.5", "12.25", "1000"]),
        (["1,234", "5,678", "n/a"], ["1.234", "5.678", "n/a"]),
        (["1.234,50-", "(2,5)", "−3"], ["-1234.50", "-2.5", "-3"]),
        (["(1)", "(2)", "see (3)"], ["(1)", "(2)", "see (3)"]),
        (["1,2,3", "4,5", "6"], ["1,2,3", "4,5", "6"]),
        (["1.5", "2.250", "3"], ["1.5", "2.250", "3"]),
    ],
)
def test_decimal_marks_in_attributes(written, read):
    ingest(text([HEADER, *(["c", "A", "2024-03-01", value] for value in written)], delimiter=";"))
    assert [event[2]["note"] for event in stored(None)["c"]] == read


def test_an_unclear_number_is_kept_and_reported_unless_a_flag_settles_it():
    content = text([HEADER, ["c", "A", "2024-03-01", "1,234"]])
    assert "--decimal" in ingest(content, index="unclear").files[0].notes[-1]
    ingest(content, decimal=".")
    assert (stored("unclear")["c"][0][2], stored(None)["c"][0][2]) == ({"note": "1,234"}, {"note": "1234"})
