"""Input past these limits is refused. Each is far above real use."""

LABEL_LENGTH = 10_000
ACTIVITIES = 100_000
ATTRIBUTES = 2_000
RECORD_BYTES = 16 << 20
XML_DEPTH = 64
TRACE_ELEMENTS = 4_000_000
TRACE_BYTES = 128 << 20
# As a table, each event of an XES trace has a cell for every key, and a copy of what it inherits.
TRACE_TABLE_BYTES = 512 << 20
# Past that, the events of a nested JSON list may inherit this much text each, on average.
INHERITED_BYTES = 16 << 10
JSON_DEPTH = 64
ARCHIVE_DEPTH = 3
# Compressed input may unpack to this much, and to so many times its own size more. Logs reach 300, and gzip 1,030.
UNPACKED_BYTES = 128 << 20
UNPACKED_RATIO = 600
# The longest run of white space in compressed input.
BLANK_BYTES = 16 << 20
# Likewise for Parquet, where a value counts as 16 bytes and its text.
PARQUET_BYTES = 512 << 20
PARQUET_RATIO = 5_000
PARQUET_ROWS = 5_000_000
PARQUET_ROWS_PER_BYTE = 10
CASE_ROWS = 5_000_000
# A sheet may span more cells than this only if it has a value for every so many of them.
SHEET_CELLS = 10_000_000
SHEET_CELLS_PER_VALUE = 20
RULE_FILE_BYTES = 16 << 20
RULE_DEPTH = 100
# Counted with every YAML alias expanded.
RULE_VALUES = 1_000_000
# Those of them that aliases add. A text counts once more for every so many characters.
ALIASED_VALUES = 100_000
VALUE_CHARACTERS = 100
CONDITION_ALTERNATIVES = 256
NEIGHBOURS = 30
FORMULA_LENGTH = 2_000
FORMULA_DEPTH = 50
# The pairs that `match` may try in one segment, beyond the nearest few for each trigger.
MATCH_PAIRS = 50_000_000
FREE_PAIRS = 256
REGROUPED_EVENTS = 20_000_000
PIECES = 20_000_000
LISTED_PAIRS = 50_000_000
