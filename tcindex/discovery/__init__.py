"""Proposing rules: count what the cases do, keep what nearly all do, and drop what says nothing new."""
