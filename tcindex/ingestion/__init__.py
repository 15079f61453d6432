"""Logs in, segments out: source → detect → plan → read → normalise → reconcile → build → commit."""
