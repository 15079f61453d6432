"""From times as people write them to microseconds since the epoch."""
