"""Sweeps, classical baselines and settlement."""
