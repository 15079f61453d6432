"""Turning rows into events as a plan says."""
