"""Sizes that trade time against space, or choose between two ways to one result. No answer depends on them."""


# Building.

LONG_CASE = 256
"""A case with more events stays out of D, which grows with the square of a trace's length."""

PAIRED_ACTIVITIES = 256
"""D holds the pairs among a segment's most frequent activities. Rare ones are quick to read from traces."""

BLOCK_ENTRIES = 16_000
ROW_GROUP_EVENTS = 16_384
"""Activities with fewer events in a segment share the records of its columns."""

SEGMENT_WEIGHT = 32_000_000
"""The most that one segment may weigh. It bounds the memory of a build and the time of a merge."""

SOURCE_WEIGHT = 6_000_000
"""The most of that for any one source activity, all of whose pairs are in memory at once."""

TASK_PAIRS = 200_000
"""Pairs are built about this many at a time, which keeps the arrays in the processor's cache."""

BUCKET_EVENTS = 2_000_000
"""More events than this are split by case on disk and indexed one bucket at a time."""

# Answering. Each choice is between a cost that follows a few items and a lower one for each of all.

SHORTCUTS = True
"""Without them the evaluator reads every case, which is what tests and the benchmark compare with."""

THREADED_EVENTS = 1_000_000
"""From so many events on, segments are worked on side by side."""

HEAD_START = 900
"""Microseconds for each rule. If one thread finishes a segment sooner, more would only wait for the interpreter."""

ARENA_FROM = 100_000
"""From so many bytes on, a check's answers are moved into memory that is taken in large chunks."""

SHARE_READ = 1
"""Once a clock has been read at one in so many of a segment's events, it is read at all, and the rules share that."""

JOIN_GROUPS = 1
"""Once picking values from a column's row groups has cost this share of joining them all, they are joined."""

FEW_CASES = 16
"""With under one case in so many in scope, their events are picked out and not filtered."""

FEW_SUSPECTS = 200
"""With under one suspect among so many, the suspects are dealt with one by one, and no array is made for all."""

CASES_PER_RANK = 8
"""Counting bits to find one case's row costs about as much as putting so many cases into a table of rows."""

EVENTS_PER_SEARCH = 100
"""Searching for one position costs about as much as putting so many events into a bitmap."""

FILL_FROM_THE_END = 5000
"""From so many cases on, a set is filtered by filling its holes."""

TEXTS_AT_ONCE = 200
"""From so many on, texts are copied as records of one width."""

COPY_ADVANTAGE = 4
DECODE_ADVANTAGE = 8
"""Copying or decoding a segment's labels whole is about this many times cheaper, per label, than picking some."""

FIRST_LOOK = 8
"""The first few cases of a set are sought in so many times the room that they would take on average."""

TEXTS_SOUGHT = 50
"""Up to so many texts are each searched for in a dictionary's bytes."""

JUMPS = 4
"""`different` jumps over runs of equal values so often, and twice that for each attribute, before it counts them."""

MATCHES_AT_ONCE = 1 << 18

REGROUPED_AT_ONCE = 500_000
"""`per` puts together the traces of about so many events at a time."""

SPARE_DAYS = 366
"""A calendar is laid out so far beyond the days asked about. It must be 1 or more."""

SPANS_IN_A_TABLE = 3
DAYS_PER_INSTANT = 4
"""Open time is read from a table, unless some 19 hours have more spans, or there are more days for each instant."""

DATES_PER_DAY = 2
"""With more dates than this for each day of their range, the calendar is asked about the range."""
