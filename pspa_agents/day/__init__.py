"""Linked hours, and the agents that plan across them."""
