"""Rows that SQL gives: from a SQLite file, from a database server, or from files taken as tables."""
