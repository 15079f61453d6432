"""The HTML report: one file, with its charts, styles and search inside."""
