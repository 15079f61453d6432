"""One case's timeline, with the verdicts of rules."""

from __future__ import annotations

from datetime import timedelta

from rich.console import Console
from rich.text import Text

from tcindex.engine.timeline import Event, Explanation
from tcindex.model.durations import format_duration
from tcindex.model.texts import counted
from tcindex.output.wording import moment
from tcindex.reports.terminal.console import STYLES, literal, new_table, print_line, print_table


def print_case(explanation: Explanation, console: Console) -> None:
    label, events, verdicts = explanation.case, explanation.events, explanation.verdicts

    def between(earlier: Event, later: Event) -> str:
        return format_duration((later.timestamp - earlier.timestamp) // timedelta(milliseconds=1), 2)

    print_line(console, f"Case {label}: {counted(len(events), 'event')} over {between(events[0], events[-1])}", "bold")
    constant = {
        name: value
        for name, value in events[0].attributes.items()
        if all(event.attributes.get(name) == value for event in events)
    }
    if constant:
        print_line(console, _pairs(constant), "dim")
    notes: dict[int, list[Text]] = {}
    for verdict in verdicts:
        for place, reason in verdict.notes:
            notes.setdefault(place, []).append(
                Text.assemble((verdict.status, STYLES[verdict.status]), literal(f" {verdict.rule}: {reason}"))
            )
    table = new_table(f"Time ({explanation.timezone})", "Gap", "Event", numbers=["Gap"])
    for place, event in enumerate(events):
        own = _pairs({name: value for name, value in event.attributes.items() if name not in constant})
        heading = Text.assemble(literal(event.activity, "bold"), literal(f"  {own}" if own else "", "dim"))
        gap = f"+{between(events[place - 1], event)}" if place else ""
        table.add_row(
            moment(event.timestamp, explanation.timezone), gap, Text("\n  ").join([heading, *notes.get(place, [])])
        )
    print_line(console)
    print_table(console, table)
    if verdicts:
        table = new_table("Rule", "Verdict")
        for verdict in verdicts:
            word = verdict.status if verdict.notes or verdict.status != "passed" else "not triggered"
            table.add_row(literal(verdict.rule), literal(word, STYLES[verdict.status]))
        print_line(console)
        print_table(console, table)


def _pairs(attributes: dict[str, str]) -> str:
    return ", ".join(f"{name}={value}" for name, value in attributes.items())
