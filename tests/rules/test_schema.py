"""The JSON Schema of rule files."""

import json
from datetime import timedelta

import jsonschema
import pytest
import strategies
from helpers import cli
from hypothesis import given, settings
from hypothesis import strategies as st

import tcindex


@pytest.fixture(scope="module")
def validator():
    schema = json.loads(cli("schema").stdout)
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


DUTIES = st.sampled_from(list(strategies.DUTIES)).flatmap(lambda kind: strategies.duties(1000, kind))


@settings(max_examples=settings().max_examples * 3)
@given(strategies.rules(1000, calendar=True) | strategies.leaves(1000, "holds") | DUTIES)
def test_the_schema_accepts_what_the_loader_does(validator, rule):
    def written(value, in_dates=False):
        if isinstance(value, dict):
            if value.keys() & {"pattern", "activity"}:
                in_dates = "clock" in value or "starts" in value
            return {key: written(inner, in_dates) for key, inner in value.items()}
        if isinstance(value, list):
            return [written(inner, in_dates) for inner in value]
        if isinstance(value, timedelta):
            return f"{value.days}d" if in_dates else f"{value // timedelta(milliseconds=1)}ms"
        return value

    document = {"rules": [written(rule)]}
    assert len(tcindex.load_rules(document)) == 1
    validator.validate(document)


@pytest.mark.parametrize(
    "rule",
    [
        {"pattern": "respons"},
        {"pattern": "MAX", "source": "A", "target": "B"},
        {"pattern": "init", "activity": "A", "min": 1},
        {"pattern": "duration", "within": 5},
        {"and": []},
    ],
)
def test_the_schema_rejects_mistakes(validator, rule):
    assert not validator.is_valid({"rules": [rule]})


def test_the_schema_knows_categories_and_markets(validator):
    def valid(holidays):
        return validator.is_valid({"calendars": {"c": {"holidays": holidays}}, "rules": [{"pattern": "duration"}]})

    assert valid([{"country": "AT", "categories": ["bank"]}, {"market": "XNYS"}])
    assert not valid({"country": "AT", "market": "XNYS"})
