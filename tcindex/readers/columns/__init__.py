"""Which column is the case, the activity, the time and so on."""
