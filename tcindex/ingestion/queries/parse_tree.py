"""Learns from DuckDB's parse tree how a query uses its tables and columns.

The tree is JSON whose keys differ a little between DuckDB's versions, so only this module knows them.
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import duckdb

from tcindex.errors import Error
from tcindex.ingestion.formats.sql.statements import with_pivots_as_selects

_Node = dict[str, Any]

CAST_GUARD = "tcindex_guard"
"""The function that `Usage.guarded` calls on whatever is cast to a time without a zone."""
_ZONELESS = {"time", "datetime", "timestamp", *(f"timestamp_{unit}" for unit in ("s", "sec", "ms", "us", "ns"))}
_TEXT = {"varchar", "text", "string", "char"}
# These hand on the digits of their arguments as they are written.
_TEXT_FUNCTIONS = {
    *("trim", "ltrim", "rtrim", "upper", "lower", "lpad", "rpad", "nullif"),
    *("||", "concat", "concat_ws", "min", "max", "first", "last", "any_value"),
}
_EQUALITIES = ("COMPARE_EQUAL", "COMPARE_NOT_DISTINCT_FROM")


@dataclass(frozen=True)
class Usage:
    """What a query does with its tables. All names are in lower case."""

    tables: frozenset[str] | None
    """The tables that it reads. None if it names some by text, as in `query_table('log')`."""
    keys: frozenset[str]
    """The names by which rows of different tables are matched."""
    aliases: frozenset[tuple[str, str]]
    """Each name whose text is handed on under another, with that other name."""
    drops_zones: bool
    """Whether it casts anything to a time without a zone."""
    guarded: str | None
    """If so, the query with `CAST_GUARD` inside each such cast. None where DuckDB cannot write it."""

    def names_of(self, column: str) -> set[str]:
        """Return a column's own name and every name that the query gives it."""
        names = {column.lower()}
        while more := {new for old, new in self.aliases if old in names} - names:
            names |= more
        return names


def usage_of(database: duckdb.DuckDBPyConnection, query: str) -> Usage:
    """Parse a query, without running it or looking for its tables."""
    # A PIVOT unfolds into several statements.
    if not any(statement.type.name in ("SELECT", "MULTI") for statement in database.extract_statements(query)):
        raise Error("--query can only read. Write SELECT … FROM a table.")
    tree = _tree(database, query)
    is_exact = not tree["error"]
    if not is_exact and (tree := _tree(database, with_pivots_as_selects(query)))["error"]:
        raise Error(f"--query cannot be analysed: {tree['error_message']} Give each PIVOT its values, with IN (…).")
    nodes = list(_nodes(tree))
    tables = _tables(nodes)
    keys, aliases = frozenset(_keys(nodes)), frozenset(_aliases(nodes))
    casts = [node for node in nodes if _cast_type(node) in _ZONELESS]
    return Usage(tables, keys, aliases, bool(casts), _guarded(database, tree, casts) if casts and is_exact else None)


def _tree(database: duckdb.DuckDBPyConnection, query: str) -> _Node:
    return json.loads(database.execute("select json_serialize_sql(?::varchar)", [query]).fetchall()[0][0])


def _nodes(tree: object, stop_at: str | None = None) -> Iterator[_Node]:
    """Yield every node of a tree, apart from those below the key `stop_at`."""
    waiting = [tree]
    while waiting:
        if isinstance(node := waiting.pop(), dict):
            yield node
            waiting += [child for key, child in node.items() if key != stop_at]
        elif isinstance(node, list):
            waiting += node


def _cast_type(node: _Node) -> str | None:
    if node.get("class") != "CAST":
        return None
    name = node["type_expr"].get("type_name", "") if "type_expr" in node else node["cast_type"]["id"]
    return name.lower()


def _text_columns(node: _Node) -> list[list[str]]:
    """Return the columns whose text an expression hands on, each as the parts of its dotted name."""
    if node["class"] == "COLUMN_REF":
        return [[part.lower() for part in node["column_names"]]]
    if node.get("function_name", "").lower() in _TEXT_FUNCTIONS or node["type"] == "OPERATOR_COALESCE":
        operands = node.get("children") or [argument["expression"] for argument in node.get("arguments", ())]
    elif node["class"] == "CASE":
        operands = [*(check["then_expr"] for check in node["case_checks"]), node["else_expr"]]
    else:
        operands = [node["child"]] if node["class"] == "COLLATE" or _cast_type(node) in _TEXT else []
    return [column for operand in operands for column in _text_columns(operand)]


def _tables(nodes: list[_Node]) -> frozenset[str] | None:
    if any(node.get("function_name") in ("query", "query_table") for node in nodes):
        return None
    return frozenset(node["table_name"].lower() for node in nodes if node.get("type") == "BASE_TABLE")


def _aliases(nodes: list[_Node]) -> Iterator[tuple[str, str]]:
    for node in nodes:
        if "class" in node and node.get("alias"):
            yield from ((column[-1], node["alias"].lower()) for column in _text_columns(node))
        yield from ((pair["key"]["column"].lower(), pair["value"].lower()) for pair in node.get("rename_list", ()))


def _keys(nodes: list[_Node]) -> Iterator[str]:
    for node in nodes:
        if node.get("type") == "JOIN":
            yield from (name.lower() for name in node["using_columns"])
            yield from _matched(node["condition"], joins=True)
        elif node.get("type") == "SELECT_NODE":
            sources = _nodes(node["from_table"], stop_at="subquery")
            yield from _matched(node["where_clause"], joins=any(own.get("ref_type") == "CROSS" for own in sources))
        elif node.get("class") == "SUBQUERY":
            inner = node["subquery"]["node"]
            yield from _matched(inner.get("where_clause"), joins=True)
            if node.get("comparison_type") in _EQUALITIES:
                sides = [node["child"], *inner.get("select_list", ())]
                yield from (column[-1] for side in sides for column in _text_columns(side))


def _matched(condition: _Node | None, joins: bool) -> Iterator[str]:
    """Yield the names that a condition equates across tables.

    Columns that do not name their tables are taken to be of different ones only if the condition `joins` tables.
    """
    for node in _nodes(condition, stop_at="subquery"):
        if node.get("class") == "COMPARISON" and node["type"] in _EQUALITIES:
            for left in _text_columns(node["left"]):
                for right in _text_columns(node["right"]):
                    if left[:-1] != right[:-1] if left[:-1] and right[:-1] else joins:
                        yield from (left[-1], right[-1])


def _guarded(database: duckdb.DuckDBPyConnection, tree: _Node, casts: list[_Node]) -> str | None:
    """Put `CAST_GUARD` inside each of the tree's `casts`, and return the tree as SQL."""
    call = json.dumps(_tree(database, f"select {CAST_GUARD}(operand)")["statements"][0]["node"]["select_list"][0])
    for cast in casts:
        guard = json.loads(call)
        if "arguments" in guard:
            guard["arguments"][0]["expression"] = cast["child"]
        else:
            guard["children"] = [cast["child"]]
        cast["child"] = guard
    try:
        return database.execute("select json_deserialize_sql(?::json)", [json.dumps(tree)]).fetchall()[0][0]
    except duckdb.Error:
        return None
