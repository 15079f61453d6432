"""Answering `--query`, from databases or from files."""
