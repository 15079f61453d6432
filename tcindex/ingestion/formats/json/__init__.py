"""JSON Lines, and the events in a JSON document."""
