"""What makes a check a routine: accepted exceptions, and the comparison with an earlier result."""

from __future__ import annotations

import time
from collections.abc import Collection, Iterable, Mapping, Sequence

from tcindex.engine import casesets
from tcindex.engine.answers import Answer, cases_named
from tcindex.engine.context import Context
from tcindex.engine.labels import labels_of
from tcindex.errors import listed, shown, suggestion
from tcindex.model.exemptions import Exemption
from tcindex.model.texts import counted


def accept(
    answers: Sequence[Answer], exemptions: Iterable[Exemption], names: Collection[str], file: str, context: Context
) -> None:
    """Take the exempted cases out of the flagged ones. `names` are all the rules of the file, picked or not."""
    # A spreadsheet that saves in a code page writes ? for the arrow in a default name.
    spelt = {name.encode("cp1252", "replace").decode("cp1252"): name for name in names} | {name: name for name in names}
    by_rule: dict[str, list[Exemption]] = {}
    for row in exemptions:
        by_rule.setdefault(spelt.get(row.rule, row.rule), []).append(row)
    for answer in answers:
        answer.run.files["exceptions"] = file
        if rows := by_rule.get(answer.name):
            _accept(answer, rows, file, context)
    for name in sorted(by_rule.keys() - set(names)) if answers else ():
        answers[0].run.warnings.append(
            f"{file}: {counted(len(by_rule[name]), 'exception')} unused, since there is no rule {shown(name)}."
            + suggestion(name, names)
        )


def _accept(answer: Answer, rows: list[Exemption], file: str, context: Context) -> None:
    now, segments = time.time_ns() // 1000 if context.now is None else context.now, context.segments
    outside = _outside_the_slice([row.case for row in rows], context)
    reasons = {row.case: row.reason for row in rows if row.expires is None or now < row.expires}
    used = casesets.intersection(cases_named(list(reasons), context), answer.verdict.flagged, segments)
    answer.accepted = {case: reasons[case] for case in sorted(labels_of(casesets.ids_of(used), segments))}
    answer.verdict = answer.verdict._replace(flagged=casesets.difference(answer.verdict.flagged, used, segments))
    answer.count -= len(answer.accepted)
    expired = sorted({row.case for row in rows} - reasons.keys() - outside)
    unused = sorted(reasons.keys() - answer.accepted.keys() - outside)
    zeros = " A spreadsheet may have dropped leading zeros." if any(map(str.isdigit, unused)) else ""
    answer.warnings = [
        *answer.warnings,
        *(
            f"{file}: {counted(len(cases), 'exception')} to {shown(answer.name)} {state}: {listed(cases, 10)}.{advice}"
            for cases, state, advice in ((expired, "expired", ""), (unused, "unused, with no such case flagged", zeros))
            if cases
        ),
    ]


def compare(answers: Sequence[Answer], earlier: Mapping[str, list[str]], file: str, context: Context) -> None:
    """An accepted case has not cleared, nor has one that this check leaves out."""
    for answer in answers:
        answer.run.files["baseline"] = file
        before, cases = set(earlier.get(answer.name, ())), answer.cases()
        answer.new = [case for case in cases if case not in before]
        gone = before.difference(cases, answer.accepted)
        answer.cleared = sorted(gone - _outside_the_slice(list(gone), context))
    if answers and not any(answer.name in earlier for answer in answers):
        answers[0].run.warnings.append(f"{file} has no rule of the same name as one checked, so every case is new.")


def _outside_the_slice(labels: list[str], context: Context) -> set[str]:
    if not context.setting.sliced:
        return set()
    outside = casesets.difference(cases_named(labels, context), context.cases, context.segments)
    return set(labels_of(casesets.ids_of(outside), context.segments))
