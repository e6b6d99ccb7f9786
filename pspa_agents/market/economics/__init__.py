"""What the agents reckon with: the objective, units, bids and auctions."""
