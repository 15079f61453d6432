"""The rule language: typed rules, and the files that they are read from."""
