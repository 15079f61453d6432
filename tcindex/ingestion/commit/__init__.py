"""Applying an ingest to a transaction, with its record and what the index learns from it."""
