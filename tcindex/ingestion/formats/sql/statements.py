"""Checks and prepares the one statement that is put to a database, in any dialect."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

from tcindex.errors import Error, listed, shown
from tcindex.ingestion.journal import Journal
from tcindex.ingestion.remarks import Caution, Note

_COMMENT = r"--[^\n]*|/\*.*?\*/"
_QUOTED = r"""(?<!\w)[eE]'(?:[^'\\]|\\.|'')*'|'[^']*'|(?:"[^"]*")+|`[^`]*`|(?<![\w$])(\$\w*\$).*?\1"""
_READING = ("select", "with", "values", "table", "from", "pivot", "unpivot")


class Comments(Enum):
    """The kinds of comment that a dialect has, as a pattern for where one starts."""

    PLAIN = _COMMENT
    NESTED = r"--[^\n]*|(?P<nesting>/\*)"
    MYSQL = rf"#[^\n]*|{_COMMENT}"


def reading_query(text: str, comments: Comments = Comments.PLAIN) -> str:
    """Return the query without its closing semicolon, or refuse it if it is not one statement that reads.

    This only gives a plain message: it is the database that keeps the query read-only.

    >>> reading_query("select ';' as a; -- all")
    "select ';' as a"
    """
    if re.search(r"[\x00\ud800-\udfff]", text):
        raise Error("--query holds bytes that are not text. Write it in UTF-8.")
    code = _code_of(text, comments)
    end = len(code.rstrip("; \t\r\n"))
    if ";" in code[:end]:
        raise Error("--query holds several statements. Give one SELECT; WITH can name its parts.")
    first = re.match(r"[\s(]*(\w*)", code)[1]  # type: ignore[index]
    if first.lower() not in _READING:
        raise Error(f"--query can only read, so it cannot be {shown(text.strip(), 40)}. Write SELECT … FROM a table.")
    return text[:end]


def _code_of(text: str, comments: Comments) -> str:
    """Return a text of the same length, with spaces for its comments, and question marks for what is quoted."""
    pattern, code = re.compile(f"{_QUOTED}|(?P<comment>{comments.value})", re.DOTALL), ""
    while found := pattern.search(text, len(code)):
        end = _nested_end(text, found.start()) if found.groupdict().get("nesting") else found.end()
        code += text[len(code) : found.start()] + (" " if found["comment"] else "?") * (end - found.start())
    return code + text[len(code) :]


def _nested_end(text: str, start: int) -> int:
    """Return where the comment that opens at `start` ends. It may hold other comments."""
    depth = 0
    for mark in re.compile(r"/\*|\*/").finditer(text, start):
        if not (depth := depth + (1 if mark[0] == "/*" else -1)):
            return mark.end()
    raise Error("--query has a comment that never ends. Close each /* with */, also within a comment.")


@dataclass
class _Parentheses:
    """What has been seen so far between one pair of parentheses."""

    pivot: re.Match[str] | None = None
    has_columns: bool = False
    in_join: bool = False


def with_pivots_as_selects(query: str) -> str:
    """Respell each of DuckDB's PIVOT statements as a SELECT of the same table and expressions.

    DuckDB gives no parse tree for a PIVOT whose values come from the rows. The result is only fit to be parsed.

    >>> with_pivots_as_selects("pivot a join b using (id) on step using max(day) group by id")
    'from a join b using (id) select step , max(day) group by id'
    """
    levels = [_Parentheses()]
    changes: dict[tuple[int, int], str] = {}
    for token in re.finditer(r"\w+|[()]", _code_of(query, Comments.NESTED)):
        word, level = token[0].lower(), levels[-1]
        if word == "(":
            levels.append(_Parentheses())
        elif word == ")":
            levels = levels[:-1] or levels
        elif word in ("pivot", "pivot_wider"):
            levels[-1] = _Parentheses(token)
        elif word == "join":
            level.in_join = True
        elif word in ("on", "using"):
            if level.pivot and not level.in_join:
                changes |= {level.pivot.span(): "from", token.span(): "," if level.has_columns else "select"}
                level.has_columns = True
            level.in_join = False
    for (start, end), word in sorted(changes.items(), reverse=True):
        query = query[:start] + word + query[end:]
    return query


def report_zone(journal: Journal, zone: str | None, is_set: bool) -> None:
    """Note the zone that the query runs in, or warn that the database lacks it and so runs the query in UTC."""
    if zone and is_set:
        journal.add(Note.QUERY_ZONE, zone=zone)
    elif zone:
        journal.add(Caution.QUERY_ZONE_UNKNOWN, zone=zone)


def only_table(tables: Sequence[str], views: Sequence[str], database: str) -> str:
    """Return the table to read when there is no query."""
    if len(candidates := tables or views) == 1:
        return candidates[0]
    if not candidates:
        raise Error(f"{database} has no tables that can be seen. Check its name and your rights, or pass --query.")
    raise Error(
        f"{database} has several tables: {listed([*tables, *views], 60)}. "
        f'Say which rows are the events, as in --query "select * from {candidates[0]}".'
    )


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def with_backticks(query: str) -> str:
    """Return the query with backticks in place of its double quotes.

    >>> print(with_backticks('''select "a""b", '"c"' from t'''))
    select `a"b`, '"c"' from t
    """

    def respelled(match: re.Match[str]) -> str:
        text = match[0]
        return "`" + text[1:-1].replace('""', '"').replace("`", "``") + "`" if text.startswith('"') else text

    return re.sub(rf"{_QUOTED}|{_COMMENT}|\[[^]]*]", respelled, query, flags=re.DOTALL)
