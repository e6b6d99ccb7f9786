"""A day for people and for scripts."""
