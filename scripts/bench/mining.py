"""Declare4Py and pm4py, on the rules that they can express. Each gives the flagged labels per rule."""

import logging
import warnings
from collections.abc import Callable

import polars as pl

from bench.logs import PlainRule, limit_of

Checker = Callable[[], list[list[str]]]
_NAMES = {"case": "case:concept:name", "activity": "concept:name", "timestamp": "time:timestamp"}


def as_pandas(events: pl.DataFrame) -> object:
    return (
        events.select(*_NAMES).rename(_NAMES).with_columns(pl.col("time:timestamp").dt.cast_time_unit("ns")).to_pandas()
    )


def declare4py(events: pl.DataFrame, rules: list[PlainRule]) -> Checker:
    warnings.simplefilter("ignore")
    import pm4py
    from Declare4Py.D4PyEventLog import D4PyEventLog
    from Declare4Py.ProcessMiningTasks.ConformanceChecking.MPDeclareAnalyzer import MPDeclareAnalyzer
    from Declare4Py.ProcessModels.DeclareModel import DeclareModel
    from Declare4Py.Utils.Declare.TraceStates import TraceState

    logging.disable(logging.INFO)  # Declare4Py turns on debug output for every library.
    traces = pm4py.convert_to_event_log(as_pandas(events))
    traces.properties["pm4py:param:activity_key"] = "concept:name"
    traces.properties["pm4py:param:timestamp_key"] = "time:timestamp"
    log = D4PyEventLog(log=traces)
    lines = [f"{r['pattern'].title()}[{r['source']}, {r['target']}] | | |0,{limit_of(r) / 1000},s" for r in rules]
    names = sorted({rule[side] for rule in rules for side in ("source", "target")})
    model = DeclareModel().parse_from_string("\n".join([*(f"activity {name}" for name in names), *lines]))
    labels = [trace.attributes["concept:name"] for trace in traces]

    def check() -> list[list[str]]:
        verdicts = MPDeclareAnalyzer(log=log, declare_model=model, consider_vacuity=True).run().model_check_res
        return [
            [label for label, trace in zip(labels, verdicts, strict=True) if trace[at].state == TraceState.VIOLATED]
            for at in range(len(rules))
        ]

    return check


def pm4py_ltl(events: pl.DataFrame, rules: list[PlainRule]) -> Checker:
    from pm4py.algo.filtering.pandas.ltl import ltl_checker

    frame = as_pandas(events)

    def flagged(rule: PlainRule) -> list[str]:
        limit = limit_of(rule) / 1000
        # Half a millisecond of slack, since it compares seconds as floats.
        bounds = (
            -1 if rule["pattern"] == "MIN" else limit - 0.0005,
            1e12 if rule["pattern"] == "MAX" else limit + 0.0005,
        )
        options = {
            ltl_checker.Parameters.ENABLE_TIMESTAMP: True,
            ltl_checker.Parameters.TIMESTAMP_DIFF_BOUNDARIES: [bounds],
        }
        kept = ltl_checker.eventually_follows(frame, [rule["source"], rule["target"]], options)
        return sorted(kept["case:concept:name"].unique())

    return lambda: [flagged(rule) for rule in rules]


PEERS = {
    "Declare4Py": (declare4py, ("response", "precedence")),
    "pm4py": (pm4py_ltl, ("MAX", "MIN", "EXACT")),
}
