"""The agents and the Mesa model that they trade in."""
