"""XES, and the XML beneath it."""
