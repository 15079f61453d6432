"""What the property tests of the engine share."""

from helpers import TUNINGS, table, tuned
from hypothesis import strategies as st

import tcindex

tunings = st.sampled_from(TUNINGS)


def ingest_in_two(path, log, sizes, cut, **options):
    with tuned(sizes):
        for part in (log[:cut], log[cut:]):
            tcindex.ingest(table(part), path, keep_duplicates=True, **options)
