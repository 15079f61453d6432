"""What everything that writes for people shares: whole files, plain wording, and CSV that is safe to open."""
