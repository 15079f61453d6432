"""What every layer shares: arrays, text columns, traces, times and limits."""
