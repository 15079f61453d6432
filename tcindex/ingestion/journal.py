"""What the stages of an ingest notice about one log."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from tcindex.ingestion.remarks import Caution, Note, Remark
from tcindex.model.plans import Dialect, Origin, Reason


@dataclass
class Journal:
    """A journal goes with one log through the stages, each of which adds its remarks and its reasons."""

    name: str
    format: str = ""
    """In words, such as `CSV, separated by commas`."""
    rows: int = 0
    dialect: Dialect = field(default_factory=Dialect)
    """What was found out on opening the log."""
    reasons: dict[str, Reason] = field(default_factory=dict)
    remarks: list[Remark] = field(default_factory=list)

    def add(self, kind: Note | Caution, **facts: Any) -> None:
        self.extend([Remark(kind, facts)])

    def extend(self, remarks: Iterable[Remark]) -> None:
        for remark in remarks:
            if remark not in self.remarks:
                self.remarks.append(remark)

    def has(self, kind: Note | Caution) -> bool:
        return any(remark.kind is kind for remark in self.remarks)

    def explain(self, keyword: str, origin: Origin, why: str) -> None:
        """Record the reason for the decision that this keyword of `tcindex.ingest` would take."""
        self.reasons[keyword] = Reason(origin, why)

    def settle(self, origin: Origin, why: str, **dialect: Any) -> None:
        """Record some fields of the dialect, with their reason."""
        self.dialect = self.dialect._replace(**dialect)
        self.reasons |= dict.fromkeys(dialect, Reason(origin, why))

    def in_words(self, kind: type[Note | Caution]) -> list[str]:
        return list(dict.fromkeys(remark.in_words() for remark in self.remarks if isinstance(remark.kind, kind)))
