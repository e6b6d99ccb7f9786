"""Scenarios: what they hold, their checks, and a reader for each file format."""
