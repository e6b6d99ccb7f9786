"""Central dispatch methods. They use the grid and its load flow, and none of the agents."""
