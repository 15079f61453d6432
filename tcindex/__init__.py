"""A persistent index of event logs that checks temporal compliance rules.

The names in `__all__` are the public interface. The modules behind them may change.
"""

from tcindex.discovery.suggestions import Suggestions
from tcindex.engine.findings.evidence import Evidence
from tcindex.engine.findings.groups import Group
from tcindex.engine.findings.timeline import Event, Explanation
from tcindex.engine.summaries.follows import Step
from tcindex.engine.summaries.process import Process
from tcindex.engine.summaries.stats import Freshness, Outline, Stats
from tcindex.engine.summaries.values import AttributeValues
from tcindex.errors import Error, RuleError
from tcindex.index import Index, open
from tcindex.ingestion.call import ingest
from tcindex.ingestion.summary import IngestSummary
from tcindex.ingestion.writer import Writer
from tcindex.reports.notes import DataChecks
from tcindex.reports.worklist import Finding, Worklist
from tcindex.results import Delays, Pairs, Result, Results
from tcindex.rules.files.loader import load_rules
from tcindex.rules.files.schema import rule_schema
from tcindex.rules.language.calendars import Calendar
from tcindex.rules.model import AllOf, And, AnyOf, Not, Or, Rule, RuleSet
from tcindex.upkeep.maintenance import backup, compact, forget
from tcindex.upkeep.verify import verify
from tcindex.version import VERSION

__version__ = VERSION

__all__ = [
    "AllOf",
    "And",
    "AnyOf",
    "AttributeValues",
    "Calendar",
    "DataChecks",
    "Delays",
    "Error",
    "Event",
    "Evidence",
    "Explanation",
    "Finding",
    "Freshness",
    "Group",
    "Index",
    "IngestSummary",
    "Not",
    "Or",
    "Outline",
    "Pairs",
    "Process",
    "Result",
    "Results",
    "Rule",
    "RuleError",
    "RuleSet",
    "Stats",
    "Step",
    "Suggestions",
    "Worklist",
    "Writer",
    "backup",
    "compact",
    "forget",
    "ingest",
    "load_rules",
    "open",
    "rule_schema",
    "verify",
]
