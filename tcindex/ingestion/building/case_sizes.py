"""The limit on one case's rows. A case is built in memory whole, however large the log is."""

from __future__ import annotations

from collections import Counter

import polars as pl

from tcindex.errors import Error, shown
from tcindex.model import limits

_SAMPLE = 2000
_FEWEST_HITS = 4


class CaseSizes:
    """Counts the rows of the cases that stand out in a sample of their batch. To count all would slow every ingest."""

    def __init__(self) -> None:
        self._rows = Counter[str]()

    def add(self, cases: pl.Series, file: str) -> None:
        if len(cases) < _SAMPLE:
            return
        sample = cases.sample(_SAMPLE, with_replacement=True, seed=0).value_counts()
        frequent = sample.filter(pl.col("count") >= _FEWEST_HITS)[cases.name]
        if frequent.is_empty():
            return
        for case, rows in cases.filter(cases.is_in(frequent.implode())).value_counts().iter_rows():
            self._rows[case] += rows
            if self._rows[case] > limits.CASE_ROWS:
                raise Error(
                    f"{file}: the case {shown(case)} has over {limits.CASE_ROWS:,} rows, which is the limit. "
                    "Name the column that tells cases apart with --case, or join several, as in --case A+B."
                )
