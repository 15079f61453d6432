"""Dates and clocks that are read apart give what the general pattern gives."""

from datetime import datetime

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tcindex

pytestmark = pytest.mark.filterwarnings("ignore:.*placeholder")

DATES = ["%Y-%m-%d", "%Y/%m/%d", "%d/%b/%y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y", "%Y%m%d", "%d%b%Y", "%Y-%m-31"]
CLOCKS = [" %H:%M", "T%H:%M", " %I:%M %p", " %H:%M%p", " %H:%M:%S.%f", " %H:%M:%S -0530", " %H:%MZ", " 24:%M", " %H.%M"]
MOMENTS = st.datetimes(datetime(2001, 1, 1), datetime(2040, 1, 1))


def outcome(values, **options):
    table = pl.DataFrame({"case": "c", "activity": "A", "timestamp": values})
    try:
        summary = tcindex.ingest(table, dry_run=True, skip_bad_rows=True, **options)
    except tcindex.Error as error:
        return type(error)
    return summary.preview, summary.files[0].notes


@given(
    st.lists(st.tuples(MOMENTS, st.sampled_from(["", *CLOCKS]), st.booleans()), min_size=1, max_size=4),
    st.lists(st.sampled_from(DATES), min_size=1, max_size=2),
    st.sampled_from([None, True, False]),
    st.sampled_from(["UTC", "Europe/Amsterdam"]),
)
def test_the_quick_way_agrees_with_the_general_pattern(times, dates, day_first, zone):
    values = [
        moment.strftime(dates[at % len(dates)] + clock).replace(" 0", " 0" if padded else " ")
        for at, (moment, clock, padded) in enumerate(times)
    ]
    quick = outcome(values, day_first=day_first, timezone=zone)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("tcindex.ingestion.values.times.timestamps._PLAIN_DATE", "^$")
        assert quick == outcome(values, day_first=day_first, timezone=zone)
