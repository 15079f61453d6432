"""The HTML report, in a real browser."""

from pathlib import Path

from helpers import EXAMPLE, cli, table
from selenium.webdriver.common.by import By
from selenium.webdriver.support.wait import WebDriverWait

import tcindex

SCRIPT = "</script><img src=x onerror=\"document.title='run'\">"


def show(browser, *command):
    cli(*command, "--output", "report.html")
    browser.get(Path("report.html").absolute().as_uri())
    return browser.find_element(By.TAG_NAME, "body").text


def search(browser, text):
    field = browser.find_element(By.ID, "search")
    field.send_keys(text)
    return WebDriverWait(browser, 20).until(lambda _: browser.find_element(By.ID, "found").text)


def test_the_report_shows_the_worst_cases_and_finds_the_others(browser, example):
    with tcindex.open() as index:
        result = index.check(EXAMPLE / "rules.yaml")[0]
    late = [entry for entry in result.evidence() if entry.over_ms]
    worst, mildest = late[0], late[-1]
    text = show(browser, "check", EXAMPLE / "rules.yaml", "--worst", "2")
    assert f"Late: the 2 worst of {len(late)}" in text and "Never: the 2 oldest of 4" in text and "limit 1h" in text
    assert worst.case in text and mildest.case not in text
    assert f"{mildest.case} is flagged by {result.name}" in search(browser, mildest.case)
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    assert browser.get_log("browser") == []


def test_charts_count_every_case_and_delay(browser, example):
    show(browser, "check", EXAMPLE / "rules.yaml")
    charts = browser.find_elements(By.CSS_SELECTOR, "#rule-1 .chart")
    totals = [
        sum(int(bar.get_attribute("title").split()[-1]) for bar in chart.find_elements(By.TAG_NAME, "div"))
        for chart in charts
    ]
    with tcindex.open() as index:
        assert totals == [
            index.check(EXAMPLE / "rules.yaml")[0].triggered,
            len(index.check(EXAMPLE / "rules.yaml")[0]),
            len(index.delays("Sepsis screen", "Antibiotics")),
        ]


def test_labels_stay_text_and_fit_a_phone(browser):
    tcindex.ingest(table([(SCRIPT, SCRIPT + "x" * 200, 0, {})]))
    metrics = {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)
    assert SCRIPT in show(browser, "query", "absence", SCRIPT + "x" * 200)
    assert SCRIPT in search(browser, "<img")
    assert browser.find_elements(By.TAG_NAME, "img") == []
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360


def test_the_page_opens_with_changes_and_shows_warnings(browser, example):
    query = ["query", "response", "Sepsis screen", "Antibiotics", "--within", "1h"]
    cli(*query, "--before", "2025-02-01", "--output", "january.json")
    text = show(browser, *query, "--baseline", "january.json", "--until", "Discharge", "--now", "2025-02-27")
    assert "every case is new" in text and "--now is 2025-02-27" in text
    text = show(browser, *query, "--baseline", "january.json", "--by", "severity")
    assert text.index("3 new, 0 cleared") < text.index("Rate") < text.index("By severity") < text.index("revision")
