"""See how an electricity market finds its prices."""
