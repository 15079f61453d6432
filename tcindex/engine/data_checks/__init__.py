"""The data checks: what in the log itself could make a verdict wrong. They run only when someone asks."""
