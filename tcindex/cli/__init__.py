"""The commands. They parse arguments, call the library and hand its answers to a report."""
