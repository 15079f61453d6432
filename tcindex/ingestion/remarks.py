"""Every note and warning of an ingest. The stages record a kind and its facts, and only a summary has their words.

Beside Python's own formats, a template may use those of `_Words.format_field`, such as `{column:quoted}`.
"""

from __future__ import annotations

from enum import Enum, unique
from string import Formatter
from typing import Any, NamedTuple

from tcindex.errors import listed, shown
from tcindex.model.texts import counted


@unique
class Note(Enum):
    """A note tells of a guess or an adjustment."""

    # Files and tables
    TITLES_ABOVE_HEADER = "the header is on line {line}; the lines above it were passed over"
    FOOTER = "the footer under the table was passed over, from {start:quoted} on"
    OTHER_SHEETS = "the other sheets were passed over: {sheets:list}"
    LONG_NUMBERS = "{column} has numbers too long for a spreadsheet, whose last digits are lost"
    WESTERN_ENCODING = "not UTF-8, so read as Windows-1252, as in {example:quoted} (else use --encoding)"

    # XES
    NAMELESS_TRACES = "each trace without a name is a case, called {prefix}N by its place in the file"
    GLOBAL_DEFAULT = "where {key} is missing, it has the log's global default, {value}"
    EVENTS_OUTSIDE_TRACES = "events left out because they stand inside an element that is no trace: {count:,}"
    EMPTY_TRACES = "empty traces, which have no events and so make no case: {count:,}"
    REPEATED_TRACES = "traces that repeat another's name, and so join its case: {count:,}"

    # JSON
    UNREAD_LIST = "{path:quoted 200} looks like a list of events, but gave none (--events reads it)"
    COMMENT_LINES = "comment lines were passed over"
    STATISTICS_LINES = "lines of statistics, which count the records above them, were passed over"
    EVENTS_OF_ARRAY = "the events are those of the array {path:quoted}"
    OTHER_ARRAYS = "the other arrays were passed over: {paths:list}"
    OVERLAPPING_REPLIES = "events that an earlier reply in the file had given were passed over"
    PAGING_FIELDS = "these describe the reply, and were left out: {fields:list}"
    NAMED_BY_PATH = "these are named by their path, since other levels have the same names: {fields:list}"

    # Object-centric logs
    OBJECT_TYPE_AS_BEFORE = "the object type is {type:quoted}, as before (--object-type chooses another)"
    SHARED_EVENTS = "events with several objects of the type {type:quoted}, which count in each: {count:,}"
    EVENTS_WITHOUT_OBJECT = "events left out because they have no object of the type {type:quoted}: {count:,}"
    IDLE_OBJECTS = "objects of the type {type:quoted} that have no events, and so make no case: {count:,}"
    OBJECT_RELATIONS = "relations between objects, which were passed over: {count:,}"
    NAME_TAKEN = "the {what} {given:quoted} is stored as {name:quoted}, since its name is taken"
    NOT_FLATTENED = "it has a column for the case, so it was not flattened (--object-type would flatten it)"
    REPEATED_OBJECTS = "objects that repeat another's id, and so are that object: {count:,}"
    REPEATED_EVENTS = "events that repeat another's id, activity and time, and so are that event: {count:,}"

    # Databases and queries
    TIMES_MOVED_IN = "in UTC, some times in {column} lie just outside the years 1 to 9999, and were moved in"
    INFINITY = "infinity in {column} was read as no time"
    ONLY_TABLE = "the rows are those of the table {table}"
    WRITE_AHEAD_LOG = "its write-ahead log, {file}, was read with it"
    QUERY_ZONE = "the query ran in the time zone {zone}"
    TABLE_OF_QUERY = "{table} is {file}: {format}, {rows:count row}"
    JOIN_KEY_AS_WRITTEN = "{column} is kept as written, and not read as an amount, since the query joins on it"

    # Detection
    CASE_DATE_REPLACED = "{column:quoted} never changes within a case, so the timestamp is {better:quoted}"
    TIME_STANDS_STILL = "{column:quoted} never changes within a case, so no time passes between its events"
    STEPS_AS_BEFORE = "the steps are those of earlier tables with these columns"
    STEPS_GUESSED = (
        "{columns:joined} {late:if now counts among the steps|became steps, since each row is a case} (--step "
        "NAME=COLUMN and --case choose otherwise)"
    )
    NO_STEPS = (
        "{columns:joined} {columns:agree stays an attribute|stay attributes}: {reason} (--step makes a column a step)"
    )
    READ_AS_HISTORY = (
        "each row is an event, since {timestamp} and {activity} change within a case while its other times stay "
        "(--step reads it otherwise)"
    )
    ONLY_SOME_TIMES = "{column} stays an attribute: only some of its values are times"
    NOTHING_AT_PATH = "it has nothing at {path:quoted 200}"
    EVENTS_OF_LIST = (
        "the events are those of the list {path:quoted 200}{remembered:if , as before| (--events chooses another)}"
    )
    START_OF_CASE = "{column:quoted} never changes within a case, so it is not the start of an event"
    NO_LIFECYCLE = "no lifecycle column was found, so every event counts as complete (see --lifecycle-column)"
    MIXED_DATE_ORDERS = "earlier files had the other date order, so from now on unclear dates need a flag"
    ORDERED_BY = "events with equal times were ordered by {column} (--order none keeps the file's order)"
    BOTTOM_UP = "its newest rows come first, so it was read from the bottom up (--order none keeps its order)"
    ROWS_WITHOUT_STEPS = "no step has a time in {count:count row}"
    FORMAT_AS_BEFORE = "times were read as {pattern}, as before"
    BORROWED_DATE_ORDER = "the order of day and month is that of {of_this_call:if the other|earlier} files"

    # Times and numbers
    LEDGER_NEGATIVES = "{column} has negative numbers such as (1.5) or 1.5-, which were read as -1.5"
    DECIMAL_MARK = "{column} was read with a decimal {comma:if comma|point}"
    UNCLEAR_NUMBERS = "{column} is kept as written: {example:quoted} has thousands or decimals (use --decimal)"
    NUMERIC_TIMES = "{column} was read as {unit}"
    DATE_ORDER = "dates were read {day_first:if day|month} first"
    ZONE = "times without a zone were read as {zone}{is_default:if  (else use --timezone)|}"
    REPEATED_HOUR = "some times fall in an hour that daylight saving repeats or skips; the earlier offset was used"

    # Events
    OVERNIGHT = "where an end is before its start on one {column:quoted}, midnight lies between them"
    END_AS_BEFORE = "the lifecycle end gives NAME+end, as before in this index (a new index has NAME+complete)"
    UNUSED_STARTS = (
        "the start times do not become events, so durations run between the ends of activities (a new index with "
        "--lifecycle split has both)"
    )
    START_FOR_END = "rows without an end time have their start time"
    RENAMED = "{old:quoted} is stored as {new:quoted} (--rename)"

    # The index
    NO_RESOURCE = "earlier files had a resource column, but none was found here (see --resource)"
    RESOURCE_OF_STORED_EVENTS = "the named resource also applies to {count:count stored event}"


@unique
class Caution(Enum):
    """A caution tells of something that was stored as written, but is probably wrong. Users see it as a warning."""

    # Files and tables
    LONG_DURATIONS = "durations of a day or more were read as empty; save as CSV to keep them"

    # JSON
    SHORT_REPLIES = "the reply at {place} {problem}{others}, so it may lack events. Fetch it again."
    LIST_CUT_OFF = "{place} says that its list is cut off{others}, so events are missing. Fetch the rest."
    RECORDS_WITHOUT_EVENTS = (
        "{count:count record has|records have} no events at {path:quoted 200}, and so {count:agree gives|give} no "
        "case for a rule to flag; the first is at {place}. To check such records, give each an event, such as its "
        "creation."
    )
    MISSING_PAGES = "{gap}, so the log may lack events. Fetch every page, and pass them in one call."
    MORE_RESULTS = "its last line of statistics says that the query has more results. Ingest those too."
    SHORT_REPLY = "the reply {problem}, so it may lack events. Fetch it again."

    # Object-centric logs
    NO_OBJECTS = "no event has an object of the type {type:quoted}, so there are no cases"
    UNKNOWN_EVENTS = "event_object names {ids:count event} that the log lacks: {ids:list 3}"
    UNKNOWN_CHANGED_FIELD = "{field} names no column in {values:list 3}, so those rows count whole"
    UNKNOWN_OBJECTS = (
        "events name {ids:count object} that the log lacks or gives no type, and that can be no case: {ids:list 3}"
    )
    SHARED_EVENT_IDS = "different events have the same id, and each was kept: {ids:list 3}"

    # Databases and queries
    SERVER_DROPS_OFFSETS = (
        "the server gives {column} without offsets, so some times in an hour that daylight saving repeats may be an "
        "hour early. Select unix_timestamp({column}), which is exact."
    )
    SESSION_NOT_SET = "this database could not be set to read-only and {zone}. Nothing was committed; check the times."
    WRITE_AHEAD_LOG_MISSING = (
        "this database came without its write-ahead log, so its latest rows may be missing. Give it together with its"
        " -wal file, or name the original file, or make a whole copy with SQLite's VACUUM INTO 'copy.db'."
    )
    QUERY_ZONE_UNKNOWN = (
        "the database does not know the time zone {zone}, so the query ran in UTC. If it converts or compares times "
        "with a zone, update the database's time zones, or write the offsets in the query."
    )
    UNUSED_TABLE = "the query does not use the table {table}, so nothing of it was read."
    CAST_MAY_DROP_OFFSET = (
        "the query casts to a time without a zone, which may drop an offset in {columns:list}. {advice}"
    )

    # Detection
    TIMESTAMP_OF_CASE = (
        "the timestamp {column:quoted} never changes within a case{rivals:unlike}. If it is a date of the case, "
        "ingest into a new index with --timestamp."
    )
    MAY_BE_HISTORY = (
        "it was read with a case in each row, but cases have several rows, in which {column:quoted} changes. If each "
        "row is an event, ingest it into a new index with {flags}. Naming its steps with --step ends this warning."
    )
    UNLIKE_ITS_LAYOUT = "it was read as {steps:list}, though most of its columns are new. Else pass --step."
    OBJECT_TYPE_UNUSED = "--object-type was not used: this was not read as an object-centric log (OCEL)"
    EVENTS_UNUSED = "--events was not used: this is not JSON"
    DOUBTFUL_DATE_ORDER = (
        "its dates fit either order, and earlier tables had both. They were read {day_first:if day|month} first, like"
        " the latest; --day-first or --month-first says which it is."
    )

    # Events
    PLACEHOLDER_TIMES = (
        "some events are dated {when}, which looks like a placeholder for a missing time. They count as real times, "
        "so delays and deadlines in their cases may be wrong."
    )
    LIKE_A_COMPLETION = (
        "rows with the lifecycle {word:quoted} were left out, since only complete and end count. If they are "
        "completions, call them that in the export or in --query."
    )

    # The index
    ALL_BAD = "every row is bad, so nothing of it was stored. Check its columns and the flags."
    NO_COMPLETIONS = "no row has the lifecycle complete, so nothing of it was stored."
    ONLY_DATES = (
        "{activities:list} {activities:agree has|have} only dates, with no time of day. A bare date is midnight, so "
        "it comes before that day's other events, which can break a rule on their order."
    )
    LONE_EVENTS = (
        "every case has one event, so no time passes in any, but there are also times in {columns:list}. If they are "
        "steps, ingest it into a new index with --step for each."
    )
    CONFLICTS = (
        "{count:count row has|rows have} the case, activity and time of an earlier event, but other values in "
        "{columns:list}, so both are stored. If the export corrects the earlier one, ingest it again with --replace; "
        "a column that changes with every export needs --drop."
    )
    RETIMED = (
        "in {count:count case}, the log lacks a stored event from its own period and has another of that activity, so"
        " both are stored. If that corrects its time, ingest it again with --replace."
    )
    REMOVED_EARLY = (
        "--replace-since removes {count:count stored event} from before the first row, so the export may begin too "
        "late. If so, ingest one that reaches back to the time of --replace-since."
    )
    DISAGREEING_ROWS = "the rows of one case disagree on {columns:list}, so the last value was kept."
    UNREPLACED_CASES = (
        "{count:count stored case was|stored cases were} only added to, and not replaced, because of a skipped row. "
        "Correct it, and ingest again."
    )
    RENAME_UNUSED = (
        "--rename changed nothing for {activities:list}, since no row has that activity. Check its spelling."
    )
    RENAMED_BUT_STORED = (
        "events that are stored as {activities:list} keep that name, so a file that brings them again doubles them. "
        "To rename those too, ingest their files again with --replace."
    )


class Remark(NamedTuple):
    """A remark is one note or caution, with the facts that its template names."""

    kind: Note | Caution
    facts: dict[str, Any]
    file: str | None = None
    """The file that it is about, if that is only one of a query's tables."""

    def in_words(self) -> str:
        text = _Words().vformat(self.kind.value, (), self.facts)
        return f"{self.file}: {text}" if self.file else text


class _Words(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        """Return a fact as text. After the format's name may come a limit, or two wordings with a bar between."""
        name, _, rest = format_spec.partition(" ")
        limit, wordings = [int(rest)] if rest.isdigit() else [], rest.split("|")
        match name:
            case "quoted":
                return shown(value, *limit)
            case "list":
                return listed(value, *limit)
            case "joined":
                return ", ".join(value)
            case "unlike":
                return f", unlike {listed(value)}" if value else ""
            case "count":
                return counted(_number(value), *wordings)
            case "agree":
                return wordings[_number(value) != 1]
            case "if":
                return wordings[not value]
        return format(value, format_spec)


def _number(value: Any) -> int:
    return len(value) if isinstance(value, list) else value
