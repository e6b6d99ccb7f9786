"""Initialisation: from a scenario, or a shock to it, to a market that is ready to trade."""
