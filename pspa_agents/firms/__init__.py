"""Owners of units, their strategies, and the market that they meet in day after day."""
