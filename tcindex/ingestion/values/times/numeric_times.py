"""Timestamps written as plain numbers: epoch counts, compact dates and spreadsheet days."""

from __future__ import annotations

import polars as pl

from tcindex.model.timing.times import DAY, EARLIEST, LATEST

NUMERIC = r"^-?[0-9]{1,19}(?:[.,][0-9]+)?$"
COMPACT, SPREADSHEET = "compact", "spreadsheet"
EPOCHS = {"epoch-seconds": 10**9, "epoch-milliseconds": 10**6, "epoch-microseconds": 10**3, "epoch-nanoseconds": 1}
"""Nanoseconds per unit."""

_COMPACT = r"^((?:19|20|21)[0-9]{2})([0-9]{2})([0-9]{2})(?:([0-9]{2})([0-9]{2})(?:([0-9]{2})(?:[.,]?([0-9]{1,9}))?)?)?$"
_VALID_COMPACT = r"^(?:19|20|21)[0-9]{2}(?:0[1-9]|1[0-2])(?:0[1-9]|[12][0-9]|3[01])"
_DIGITS = {5: SPREADSHEET} | {9 + 3 * at + more: kind for at, kind in enumerate(EPOCHS) for more in (0, 1)}
"""The kind that a number of this many digits is, for times from 1973 to 2286."""
_SPREADSHEET_EPOCH = 25569
_SPREADSHEET_DAYS = (20_000, 80_000)


def _digits(values: pl.Series) -> pl.Series:
    """How many each number has before its decimal mark."""
    return values.str.find("[.,]").fill_null(values.str.len_bytes()) - values.str.starts_with("-").cast(pl.UInt32)


def numeric_kind(values: pl.Series) -> str | None:
    """What a column of numbers counts, going by its usual length. None if that does not tell."""
    digits = _digits(values)
    usual = int(digits.mode().max())  # type: ignore[arg-type]
    dated = values.filter(digits == usual).str.contains(_VALID_COMPACT)
    if usual in (8, 12, 14, 17) and dated.sum() * 2 >= len(dated):
        return COMPACT
    # Ten digits that all spell a date and an hour may be that, or seconds from 2030 on.
    return None if usual == 10 and dated.all() else _DIGITS.get(usual)


def spelled_out(compact: pl.Series) -> pl.Series:
    """Compact times in ISO form. Anything else stays, as do bare dates, which are quicker to read as they are."""
    longer = (compact.str.len_bytes() > len("20240314")).arg_true()
    return compact.clone().scatter(longer, _in_iso_form(compact.gather(longer))) if len(longer) else compact


def _in_iso_form(compact: pl.Series) -> pl.Series:
    parts = compact.str.strip_suffix(".0").str.extract_groups(_COMPACT).struct.unnest()
    year, month, day, *clock, fraction = (pl.nth(at) for at in range(7))
    clock = [field.fill_null("00") for field in clock]
    text = pl.format("{}-{}-{} {}:{}:{}.{}", year, month, day, *clock, fraction.fill_null("0"))
    return parts.select(text).to_series().fill_null(compact)


def numeric_micros(values: pl.Series, kind: str, guessed: bool) -> pl.Series:
    """Null where a value is no number or, for a guessed kind, has the length of another."""
    parts = values.str.extract_groups(r"^(-?)([0-9]{1,19})(?:[.,]([0-9]{1,9})[0-9]*)?$").struct.unnest()
    whole = pl.nth(1).cast(pl.Int128)
    billionths = pl.nth(2).fill_null("0").str.pad_end(9, "0").cast(pl.Int128)
    amount = (whole * 10**9 + billionths) * pl.when(pl.nth(0) == "-").then(-1).otherwise(1)
    if kind == SPREADSHEET:
        # Days as floats blur the time; how much depends on how many decimals were written.
        step = pl.when(pl.nth(2).str.len_bytes() < 9).then(10**6).otherwise(10**3)
        micros = ((amount - _SPREADSHEET_EPOCH * 10**9) * DAY // 10**9 + step // 2) // step * step
        fits = whole.is_between(*_SPREADSHEET_DAYS) if guessed else pl.lit(True)
    else:
        micros = amount * EPOCHS[kind] // 10**12
        others = [digits for digits, other in _DIGITS.items() if other not in (kind, SPREADSHEET)] if guessed else []
        fits = ~pl.nth(1).str.len_bytes().is_in(others)
    return parts.select(pl.when(fits & micros.is_between(EARLIEST, LATEST)).then(micros).cast(pl.Int64)).to_series()
