"""The global optimum of a copper plate, with a proven bound."""
