"""Lagrange multipliers: one update, and its uses for an emission cap, the cone and line limits."""
