"""The pictures of a course, worked out once: the player and the figures only draw them."""
