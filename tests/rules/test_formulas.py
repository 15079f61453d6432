"""Formulas are parsed, never run, and a mistake is shown where it is."""

from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import tcindex
from tcindex import Rule


@pytest.mark.parametrize(
    ("key", "formula", "message"),
    [
        ("match", "source.x ** 2 > 1", r"character 1 .*cannot use 'source.x \*\* 2'"),
        ("match", "source.é > 1 and amount > 1", r"character 18 .*source\.NAME"),
        ("match", "source.x = 1", "write =="),
        ("match", "source.org:group == 'a'", r'source\["org:group"\]'),
        ("match", "source.x", "neither true nor false"),
        ("match", "source.x + 'a' > 1", "character 12 .*not a number"),
        ("match", "source.x < 'soon'", "neither a number nor an ISO date"),
        ("match", "source.x > 1 # or more", "character 14"),
        ("match", "source.x < 30d", "character 12"),
        ("match", "1 < 2", "reads nothing"),
        ("match", "__import__('os').getcwd() == source.x", "cannot use"),
        ("match", "source.__class__.__name__ == 'a'", "cannot use"),
        ("match", "[x for x in source.x] == 1", "cannot use"),
        ("match", "sum(x) > 1", "cannot use"),
        ("that", "amount > 1", r"last\(amount\)"),
        ("that", "suum(amount) > 1", "Did you mean 'sum'"),
        ("that", "sum() > 1", r'sum\(x, "A"\)'),
        ("that", "count('A', 'B') > 1", r'count\(\["A", "B"\]\)'),
        ("that", "max(1, 2) > count()", "not a name"),
        ("that", "-" * 100 + "count() > 1", "nests more than"),
        ("that", "(" * 900 + "count() > 1" + ")" * 900, "at character"),
        ("that", "count() > 1" + " and count() > 1" * 200, "2,000 characters"),
    ],
    ids=range(22),
)
def test_mistakes(key, formula, message):
    with pytest.raises(tcindex.RuleError, match=message):
        Rule("response", "A", "B", match=formula) if key == "match" else Rule("holds", that=formula)


PIECES = [*"()[],.'\"+-*/<>=!\\\n é1_", "source", "target.x", "count", "sum(x)", " and ", " not ", "abs", "1e999", "\0"]


@settings(max_examples=settings().max_examples * 10)
@given(st.lists(st.sampled_from(PIECES), max_size=9).map("".join))
@pytest.mark.filterwarnings("error")
def test_any_text_is_read_or_refused(text):
    for attempt in (lambda: Rule("holds", that=text), lambda: Rule("response", "A", "B", match=text)):
        with suppress(tcindex.RuleError):
            assert str(attempt())
