"""The market rules. Each is a kind of bus agent with the coordinator that it needs."""
