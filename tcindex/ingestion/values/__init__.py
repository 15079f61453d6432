"""Reading single columns: cells as text, times, numbers, and the names that columns usually have."""
