"""Sorting the packed integer keys that a build spends most of its time on."""

import polars as pl

from tcindex.model.arrays import Array


def sorted_keys(keys: Array) -> Array:
    """A read-only result. NumPy's own sort is three times slower on AMD processors with AVX-512."""
    return pl.Series(keys).sort(multithreaded=False).to_numpy()
