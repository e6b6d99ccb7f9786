"""Descriptions of charts, worked out once. The player and the figures only draw them."""
