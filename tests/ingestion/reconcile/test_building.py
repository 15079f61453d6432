"""The pieces of a build that only large logs reach."""

from functools import partial

import numpy as np
import polars as pl
import pytest

from tcindex.ingestion.building.pairs import _sorted_entries
from tcindex.ingestion.building.shuffle import read_piece, spill, split_spilled
from tcindex.ingestion.building.threads import in_threads
from tcindex.model.events import CASE


@pytest.mark.parametrize("pairs", [1, 3, 44, 4096])
@pytest.mark.parametrize("delta_bits", [1, 30, 37, 39, 42, 43, 44, 62])
def test_entries_sort_however_many_bits_they_need(pairs, delta_bits):
    random, cases = np.random.default_rng(0), 1 << 19
    pair, delta, case = (random.integers(0, end, 300) for end in (pairs, 1 << delta_bits, cases))
    order = np.lexsort((case, delta, pair))
    found = _sorted_entries(pair.astype(np.int32), delta, case.astype(np.uint32), pairs, cases)
    assert all(map(np.array_equal, found, (np.bincount(pair, minlength=pairs), delta[order], case[order])))


def test_spilled_text_comes_back_as_it_was(tmp_path):
    odd = [None, "", "1;2", "a\0b", "é" * 40, "null"] * 1000
    distinct = list(map(str, range(len(odd))))
    events = pl.DataFrame(
        {CASE: odd[2], "odd": odd, "distinct": distinct, "none": pl.Series([None] * len(odd), dtype=str)}
    )
    back = read_piece(split_spilled(spill(events, tmp_path / "batch"), 1), 0)
    assert back.schema == events.schema and back.equals(events)


@pytest.mark.parametrize("ahead", [1, 2, 5])
def test_a_task_is_made_only_when_there_is_room_for_it(ahead):
    ended = []

    def work(number):
        ended.append(number)
        return number

    def tasks():
        for number in range(20):
            assert number - len(ended) < ahead
            yield partial(work, number)

    assert list(in_threads(tasks(), ahead)) == list(range(20))
