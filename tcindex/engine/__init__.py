"""Answers about a snapshot: verdicts, evidence, delays and statistics."""
