"""What the page says, in a browser, when the data cannot support a verdict."""

from datetime import date, timedelta
from pathlib import Path

from bench.client import served
from pages import Page
from selenium.webdriver.common.by import By

import tcindex

MARKUP = "<img src=x>"
RULES = """\
rules:
  - {name: approved, pattern: response, source: Approve, target: Pay, within: 9d}
  - {name: paid, pattern: response, source: Order, target: Pay, within: 9d}
"""


def ingest(approval="Approve", clerk="Ann", more=""):
    """Store an order a day. From March on the approvals are as given, and the last two orders are still unpaid."""
    rows = ["case,activity,timestamp,resource"]
    for number in range(80):
        day = date(2025, 1, 1) + timedelta(number)
        steps = [("Order", "Cy"), (approval, clerk) if day.month > 2 else ("Approve", "Ann"), ("Pay", "Bo")]
        rows += [f"c{number},{step},{day} 1{at}:00,{who}" for at, (step, who) in enumerate(steps[: 2 + (number < 78)])]
    Path("orders.csv").write_text("\n".join([*rows, more]))
    tcindex.ingest("orders.csv", skip_bad_rows=True)


def overview(browser, server):
    (page := Page(browser, server)).click('#tabs [data-key="Overview"]')
    page.pick("Open cases are", "running, as of the latest event")
    page.shows("#overview .verdict", "No rule failed")
    return page


def classes(page, selector):
    page.find(selector)
    return [found.get_attribute("class").split() for found in page.browser.find_elements(By.CSS_SELECTOR, selector)]


def test_notes_stand_beside_the_verdict_which_is_then_not_green(browser):
    ingest(approval=f"Approve {MARKUP}", more="c1,Pay,soon,Bo\n")
    Path("rules.yaml").write_text(RULES)
    with served("rules.yaml") as server:
        page = overview(browser, server)
        page.shows("#overview .verdict", "but the data has 2 notes")
        page.shows("#overview .data-note", "1 bad row was skipped in 'orders.csv'")
        page.shows("#overview tbody tr", f"'Approve {MARKUP}' began about then")
        assert [look for _, look in classes(page, "#overview .badge")] == ["doubtful", "doubtful", "passed"]
        assert page.barriers() == []
        page.click('#tabs [data-key="Rule"]')
        page.shows("#rate", "'Approve' has stopped")
        assert classes(page, "#rate .figure") == [["figure"]]
        page.click('#tabs [data-key="Data"]')
        page.shows("#data", "239 rows, of which 1 skipped")
        page.leave()


def test_blank_values_alone_put_the_verdict_in_doubt(browser):
    ingest(clerk="")
    Path("rules.yaml").write_text(RULES + "  - {name: two people, pattern: four_eyes, source: Approve, target: Pay}\n")
    with served("rules.yaml") as server:
        page = overview(browser, server)
        page.shows("#overview .verdict", "but 1 rule is in doubt")
        page.shows("#overview tbody tr:last-child", "21 events have no 'resource'")
        assert [look for _, look in classes(page, "#overview .badge")] == ["doubtful", "passed", "passed", "doubtful"]
        page.leave()


def test_a_period_with_pending_cases_is_marked_as_not_yet_final(browser):
    ingest()
    Path("rules.yaml").write_text(RULES)
    with served("rules.yaml") as server:
        page = overview(browser, server)
        assert classes(page, "#overview .verdict .badge") == [["badge", "passed"]]
        assert "not yet final" in page.find(".sparkline .other").get_property("textContent")
        page.click('#tabs [data-key="Rule"]')
        page.shows("#trend", "outlined where not yet final")
        assert page.find("#trend .open").get_attribute("aria-label").endswith("not yet final, with 2 pending")
        assert len(classes(page, "#trend .open")) == 1 and classes(page, "#rate .figure") == [["figure", "good"]]
        page.pick("Open cases are", "finished")
        page.until(lambda: "not yet final" not in page.find("#trend").text)
        page.leave()
