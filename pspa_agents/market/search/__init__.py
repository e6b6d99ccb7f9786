"""What looks past one step: steered weights, hilltops, further starts, and the optimum."""
