"""Input past these limits is refused. Each is far above real use."""

LABEL_LENGTH = 10_000
ACTIVITIES = 100_000
ATTRIBUTES = 2_000
RECORD_BYTES = 16 << 20
XML_DEPTH = 64
JSON_DEPTH = 64
ARCHIVE_DEPTH = 3
# A sheet may span more cells than this only if it has a value for every so many of them.
SHEET_CELLS = 10_000_000
SHEET_CELLS_PER_VALUE = 20
RULE_FILE_BYTES = 16 << 20
RULE_DEPTH = 100
# Counted with every YAML alias expanded.
RULE_VALUES = 1_000_000
CONDITION_ALTERNATIVES = 256
LISTED_PAIRS = 50_000_000
