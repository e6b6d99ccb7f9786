"""Demands and lost load as the grid and the market see them: as further units."""

from pspa_agents.grid.elements import Bus, Demand, Unit


class Buyer(Unit):
    """Its cost is −value(−P), so its λ is what its next MW is worth.

    Unlike any other unit, it can neither energise an island nor be its slack.
    """

    @classmethod
    def of(cls, demand: Demand) -> "Buyer":
        terms, points = demand.value, demand.value_points
        return cls.model_construct(
            id=f"buyer {demand.id}",  # a unit may have the demand's own id
            name=demand.name,
            bus=demand.bus,
            p_min_mw=-demand.p_max_mw,
            p_max_mw=0.0,
            p_start_mw=0.0,
            mvar_per_mw=demand.mvar_per_mw,
            cost=terms and tuple(term if k % 2 else -term for k, term in enumerate(terms)),
            cost_points=points and tuple((-mw, -value) for mw, value in reversed(points)),
            in_service=demand.in_service,
        )


class LostLoad(Unit):
    """The unserved part of a bus's fixed load, as a unit that asks the value of lost load.

    It relieves active power only. Like a buyer, it can neither energise an island nor be its slack.
    """

    @classmethod
    def of(cls, bus: Bus, price: float) -> "LostLoad":
        return cls.model_construct(
            id=f"lost load {bus.id}",
            name=f"Lost load at {bus.name or f'bus {bus.id}'}",
            bus=bus.id,
            p_max_mw=max(bus.load_mw, 0.0),
            p_start_mw=0.0,
            mvar_per_mw=0.0,
            cost=(0.0, price),
            in_service=bus.load_mw > 0,
        )
