"""Mesa's keyword `rng` governs all that is random, as the setting `seed` does."""

from pspa_agents import MarketModel


def test_rng_picks_the_starts_of_a_non_convex_case():
    def cost(**given):
        return MarketModel("valve-40", "pool", starts=2, **given).run().cost_per_h

    assert cost(rng=1) == cost(seed=1) != cost(rng=2)
