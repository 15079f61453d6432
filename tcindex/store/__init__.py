"""The index on disk. Only this package knows LMDB and byte layouts."""
