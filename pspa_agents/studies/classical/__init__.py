"""Central dispatch methods. They use the grid and its load flow, and nothing of the market."""
