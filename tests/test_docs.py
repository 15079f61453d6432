"""Every example in the README and the docs runs, and shows what the product does."""

import doctest
import re
from pathlib import Path

import pytest
import strategies
import update_docs
import yaml
from helpers import ROOT, table

import tcindex

PAGES = pytest.mark.parametrize("page", update_docs.PAGES, ids=lambda page: page.name)
RULES_PAGE = (ROOT / "docs" / "rules.md").read_text("utf-8")
# A row of a pattern table: the rule in YAML, what it asks, a trace that passes and one that is flagged.
EXAMPLES = re.findall(r"^\| `(\w+)`(?: `(.*?)`)? \|.*\| `(.*)` \| `(.*)` \|$", RULES_PAGE, re.MULTILINE)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```$", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)


@PAGES
def test_console_output_and_the_command_reference(page):
    assert page.read_text("utf-8") == update_docs.expected_text(page), "run scripts/update_docs.py"


def test_every_command_has_an_example():
    assert all("Example:" in help_text for help_text in blocks(update_docs.REFERENCE, "text"))


@pytest.mark.parametrize(
    "page", [page for page in update_docs.PAGES if blocks(page, "pycon")], ids=lambda page: page.name
)
def test_python_sessions(page):
    update_docs.with_example(Path())
    session = doctest.DocTestParser().get_doctest("\n".join(blocks(page, "pycon")), {}, page.name, None, 0)
    failed, attempted = doctest.DocTestRunner().run(session)
    assert attempted and not failed


def test_rule_files_load():
    texts = [(text, "rules.yaml") for page in update_docs.PAGES for text in blocks(page, "yaml")]
    texts += [(text, "model.decl") for page in update_docs.PAGES for text in blocks(page, "decl")]
    assert len(texts) > 4
    for text, name in texts:
        Path(name).write_text(text, "utf-8")
        assert tcindex.load_rules(name)


@pytest.mark.parametrize(("pattern", "keys", "passing", "flagged"), EXAMPLES, ids=[row[0] for row in EXAMPLES])
def test_pattern_examples(pattern, keys, passing, flagged):
    tcindex.ingest(
        table(
            [
                (case, activity, int(minute) * 60 * 10**6, {"resource": resource} if resource else {})
                for case, trace in (("passing", passing), ("flagged", flagged))
                for activity, minute, resource in re.findall(r"([A-Z])([0-9]+)(?::(\w+))?", trace)
            ]
        )
    )
    sides = {"activity": "A"} if pattern in strategies.UNARY else {"source": "A", "target": "B"}
    rule = {"pattern": pattern, **({} if pattern in ("duration", "holds") else sides), **yaml.safe_load(f"{{{keys}}}")}
    with tcindex.open() as index:
        assert index.check({"rules": [rule], "activities": ["A", "B"]})[0].cases == ["flagged"]


def test_every_pattern_and_public_name_is_documented():
    assert {row[0] for row in EXAMPLES} == set(strategies.PATTERNS)
    library = (ROOT / "docs" / "library.md").read_text("utf-8")
    assert [name for name in tcindex.__all__ if not re.search(rf"`(tcindex\.)?{name}\b", library)] == []


@PAGES
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\(([^)#:]+)(?:#[^)]*)?\)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
