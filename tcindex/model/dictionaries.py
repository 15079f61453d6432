"""Dictionary coding of a text column. Only code that already needs Polars imports this."""

import numpy as np
import polars as pl

from tcindex.model.arrays import Array


def dictionary(texts: pl.Series) -> tuple[Array, pl.Series]:
    """For a column without nulls: a code for each row, and the distinct values that the codes index."""
    coded = texts.cast(pl.Categorical(pl.Categories.random()))
    distinct = coded.unique()
    place = np.zeros(len(distinct), np.uint32)
    place[distinct.to_physical().to_numpy()] = np.arange(len(distinct))
    return coded.to_physical().to_numpy(), distinct.cast(pl.String).gather(place)
