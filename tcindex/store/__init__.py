"""The index on disk. Only this package knows LMDB and byte layouts."""

try:
    import fcntl  # noqa: F401
except ImportError as error:
    raise ImportError("tcindex needs POSIX file locks. On Windows, run it under WSL.") from error
