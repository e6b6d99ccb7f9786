"""Small markets whose answers are known in closed form."""

from pspa_agents import Bus, Demand, Firm, Offer, Scenario, Settings, Strategy, Unit


def plate(costs, strategy, *, load_mw=0.0, p_max_mw=200.0, markup=0.0, **settings):
    """A firm for each cost curve. Without a fixed load, buyers pay 100 − Q."""
    units = [
        Unit(id=k, bus=1, p_max_mw=p_max_mw, cost=cost, markup=markup)
        for k, cost in enumerate(costs, start=1)
    ]
    return Scenario(
        name="plate",
        buses=[Bus(id=1, load_mw=load_mw)],
        units=units,
        demands=[] if load_mw else [Demand(id=1, bus=1, p_max_mw=100, value=(0, 100, -0.5))],
        firms=[Firm(id=unit.id, units=[unit.id], strategy=strategy) for unit in units],
        settings=Settings(flow="copper", **settings),
    )


def always(**offer):
    return type("Fixed", (Strategy,), {"offer": lambda self, firm: Offer(**offer)})


def last(result):
    return result.firms[result.firms["round"] == result.n_rounds].set_index("firm")
