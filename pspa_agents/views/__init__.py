"""Ways to look at a result: reports, explanations, charts, figures and the player."""
