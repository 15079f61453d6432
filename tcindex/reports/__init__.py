"""Answers and stored events, as terminal output and files."""
