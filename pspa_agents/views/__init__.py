"""Ways to look at a result: tables, figures, the player and the live lab."""
