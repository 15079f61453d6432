"""A check from end to end: bind, plan, execute, and warn."""

from __future__ import annotations

from collections.abc import Iterator

from tcindex.engine.bind.names import bind
from tcindex.engine.context import Context
from tcindex.engine.evaluate.clocks import blank_resumes
from tcindex.engine.execute import execute
from tcindex.engine.findings.answers import Answer, Execution
from tcindex.engine.lookup.labels import KeptLabels
from tcindex.errors import Note, shown
from tcindex.model.texts import counted
from tcindex.rules.compiler.plan import Clause, Node, Plan, nodes
from tcindex.rules.language import keys
from tcindex.store.reader import Reader


def check(plan: Plan, context: Context, reader: Reader, allow_unknown: bool, problems: list[str]) -> list[Answer]:
    warnings, labels = bind(plan, context, allow_unknown, problems), KeptLabels()
    verdicts, general = execute(plan.rules, context, labels=labels), list(dict.fromkeys(warnings[None]))
    general += _of_format(context)
    execution = Execution(
        plan, context.parameters, context.catalog.revision, context.case_count, labels, reader, general
    )
    answers = [Answer(*own, execution) for own in zip(plan.names, plan.rules, verdicts, strict=True)]
    for answer in answers:
        if notes := list(_of_pauses(answer.rule, context)):
            warnings[answer.rule] = [*warnings.get(answer.rule, ()), *notes]
        answer.count_triggers(context)
        cost = answer.verdict.cost
        if answer.rule in warnings or cost.valueless or cost.unlimited or not answer.triggered:
            found = [*warnings.get(answer.rule, ()), *_of_formulas(answer), *_of_limits(answer)]
            answer.warnings = list(dict.fromkeys(found))
            answer.warnings += _untriggered(answer, context)
    return answers


def _of_format(context: Context) -> Iterator[Note]:
    """Say how to speed up an index that still has segments of an earlier format."""
    if cases := sum(info.cases for info in context.catalog.segments.values() if info.is_outdated and not info.long):
        yield Note(
            f"an earlier version of tcindex stored {counted(cases, 'case')}, which get the same answers more slowly. "
            "Run `tcindex compact` once to make them fast."
        )


def _of_pauses(rule: Node, context: Context) -> Iterator[Note]:
    """Say where the index's values decide what a pause means, since the next ingest could change that."""
    for clause in nodes(rule):
        if isinstance(clause, Clause) and not clause[keys.IF_BLANK] and blank_resumes(clause, context):
            yield Note(
                f"{clause.origin.at('paused_by')}every value in the index passes paused_by, so an event with no value "
                "ends a pause. One other value in any case would change that. Write if_blank: resume or if_blank: keep."
            )


def _totals(answer: Answer, counts: list[tuple[Clause, int]]) -> Iterator[tuple[Clause, int]]:
    for rule in nodes(answer.rule):
        if isinstance(rule, Clause) and (total := sum(count for own, count in counts if own is rule)):
            yield rule, total


def _of_limits(answer: Answer) -> Iterator[str]:
    for rule, count in _totals(answer, answer.verdict.cost.unlimited):
        name, events = shown(rule.limit_attribute), counted(count, "event" if rule.pattern.links else "case")
        if rule.table:
            yield f"{rule.origin.at('within')}{events} went untested, as the table lacks their {name}. Add else."
        else:
            yield f"{rule.origin.at('due')}{events} went untested, with no date in {name}."


def _of_formulas(answer: Answer) -> Iterator[str]:
    for rule, count in _totals(answer, answer.verdict.cost.valueless):
        unit = "window" if rule[keys.IN_ANY] else "piece" if rule[keys.IN_EACH] or rule[keys.RESET_BY] else "case"
        key, unit = (keys.MATCH, "pair") if rule[keys.MATCH] else (keys.THAT, unit)
        # One empty period stands for a run of them.
        many = "at least " * bool(rule[keys.IN_EACH] and not rule[keys.COUNT]) + counted(count, unit)
        yield (
            f"{rule.origin.at(key.name)}{rule[key]} has no value for {many}, since an operand is "
            "missing or of the wrong kind, or a divisor is zero. "
            f"Such a {unit} {'is no match' if unit == 'pair' else 'is not tested'}."
        )


def _untriggered(answer: Answer, context: Context) -> list[str]:
    """Warn of a rule that no case triggered, unless another warning says why, or an activity has yet to occur."""
    sides = [side for node in nodes(answer.rule) if isinstance(node, Clause) for side in (node.source, node.target)]
    awaited = any(label not in context.activity_ids for side in sides for label in side.activities)
    if (
        answer.triggered
        or awaited
        or not context.case_count
        or not all(isinstance(text, Note) for text in answer.warnings)
    ):
        return []
    return [f"{answer.rule.origin.at()}no case triggered {shown(answer.name)}, so it could not flag any."]
