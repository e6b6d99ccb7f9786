"""Results as text in a terminal, as JSON and as tables."""
