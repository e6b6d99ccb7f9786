"""Firms, their strategies, and the repeated market in which they bid round after round."""
