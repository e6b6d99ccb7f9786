"""The tolerances and bounds that more than one part of the market relies on."""

# A unit may be this far outside its limits, and a line this far above its rating. Tighter values
# cost steps, and the load flow itself is exact only to about 1e-8 MW.
UNIT_TOLERANCE_MW = 1e-6
LINE_TOLERANCE_MW = 1e-3
# A unit this close to a limit, or to a kink of its offer, is on it.
EDGE_MW = 1e-7

# Prices have settled when they are right to this share of the price level.
PRICE_TOLERANCE = 1e-5
# Where rounding hides all further gain, this share is still close enough to be called converged.
ROUNDED_PRICE_TOLERANCE = 1e-3

# Bids divide by a delivery factor, so it is kept at least this far from zero.
LEAST_DELIVERY = 1e-3
# The most that a line's shadow price may be, as a multiple of a typical offer. A higher cap
# tells a barely feasible grid from an infeasible one more surely, but costs accuracy.
SHADOW_PRICE_CAP = 1e3
# `pool` calls its answer the optimum only up to this duality gap, as a share of the market's costs.
# A smaller value would fail markets whose prices are right to `ROUNDED_PRICE_TOLERANCE`.
DUALITY_GAP_TOLERANCE = 1e-3
