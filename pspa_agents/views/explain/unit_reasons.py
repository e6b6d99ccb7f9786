"""What the units have to do with a price: which would serve one more MW, and which stay put."""

from collections.abc import Iterator

import numpy as np

from pspa_agents.grid.elements import Id
from pspa_agents.market.explanation.parts import count, figure
from pspa_agents.registry import one_of
from pspa_agents.views.explain.digits import Digits, bracketed, read_number, without_noise
from pspa_agents.views.explain.price_parts import PriceParts

_MOST_NAMED = 3
_LEAST_MOVE_MW = 0.005


class UnitReasons:
    def __init__(self, parts: PriceParts, digits: Digits) -> None:
        self._case, self._summary = parts.state.case, parts.state.step.summary
        self._parts, self._digits = parts, digits
        self._network = parts.flow.network

    def sentences(self, at: int) -> Iterator[str]:
        """About one bus, the most telling first. Some may be empty."""
        parts = self._parts
        yield self._penalty_factors() if self._network.losses else self._moves(at)
        yield self._emission()
        if parts.settled or np.isfinite(parts.redispatch_mw[:, at]).any():
            topology = self._network.topology
            here = (topology.unit_bus == at) | (self._network.kind == "copper")
            held = np.flatnonzero(here & (parts.at_limit != 0))
            nearest = held[np.argsort(np.abs(parts.offer - parts.unit_price)[held])]
            yield from map(self._held, nearest[:_MOST_NAMED])

    def _moves(self, at: int) -> str:
        parts, island = self._parts, self._network.island[at]
        units, move_mw = parts.marginal_units, parts.redispatch_mw[:, at]
        # The cone's weights may move too, which the redispatch does not allow for.
        if np.isnan(move_mw).any() or self._summary["beta"] or not len(units):
            return self._names_only(self._network.unit_island == island)
        order = [k for k in np.argsort(-move_mw) if abs(move_mw[k]) >= _LEAST_MOVE_MW]
        opening = "To serve one more MW here,"
        if not order or len(order) > _MOST_NAMED:
            largest = np.argsort(-np.abs(move_mw))[:2]
            deeds = " and ".join(self._deed(units[k], move_mw[k]) for k in largest)
            return f"{opening} {len(units)} marginal units move. Most of all, {deeds}."
        deeds = one_of([self._deed(units[k], move_mw[k]) for k in order], "and")
        terms = [
            (read_number(figure(move_mw[k])), read_number(figure(parts.offer[units[k]], 5)))
            for k in order
        ]
        total, price = sum(mw * offer for mw, offer in terms), parts.price[at]
        if abs(total - price) > 2e-3 * abs(price) + 10.0**-self._digits.places:
            return f"{opening} {deeds}."
        if {self._digits.show(offer) for _, offer in terms} == {self._digits.show(price)}:
            return f"{opening} {deeds}, {'all ' * (len(terms) > 1)}at {self._digits.show(price)}."
        written = " + ".join(f"{figure(mw)} × {bracketed(offer)}" for mw, offer in terms)
        sign = "=" if self._digits.show(total) == self._digits.show(price) else "≈"
        return (
            f"{opening} {deeds}: {written.replace('+ −', '− ')} {sign} {self._digits.show(price)}."
        )

    def _deed(self, unit: int, move_mw: float) -> str:
        plant, size = self._parts.plants[unit], figure(abs(move_mw))
        more = (move_mw > 0) != (plant.buys or self._parts.p_mw[unit] < 0)
        amount = f"{size} MW {'more' if more else 'less'}"
        if plant.sheds:
            return f"{amount} goes unserved at bus {self._bus_of(unit)}"
        return f"{self._name(unit)} {'makes' if more == (move_mw > 0) else 'takes'} {amount}"

    def _names_only(self, in_island: np.ndarray) -> str:
        parts = self._parts
        units = parts.marginal_units[in_island[parts.marginal_units]]
        # A free unit whose offer is not quite its price is still marginal.
        if not parts.settled or (not len(units) and parts.is_free[in_island].any()):
            return ""
        if not len(units):
            return "No unit is marginal here: each stands at a limit, or at a step of its offer."
        names = [self._name(unit) for unit in units[:_MOST_NAMED]]
        names += [count(len(units) - _MOST_NAMED, "other")] * (len(units) > _MOST_NAMED)
        text = f"One more MW would come from what is marginal: {one_of(names, 'and')}."
        linked = np.abs(parts.premium[units]).max() >= 10.0**-self._digits.places
        return text + " Offers include what a MW is worth in other periods." * bool(linked)

    def _penalty_factors(self) -> str:
        parts = self._parts
        factors = 1 / parts.flow.unit_delivery
        shown = [
            f"{self._name(k)}: {figure(parts.offer[k], 5)} × {figure(factors[k], 5)}"
            for k in parts.marginal_units[: _MOST_NAMED + 2]
        ]
        law = "For each marginal unit, incremental cost × penalty factor gives this price. "
        return law + _capital("; ".join(shown)) + "." if shown else ""

    def _emission(self) -> str:
        price, w = self._summary["emission_price"], self._summary["w"]
        if w < 1:
            return f"Offers weigh cost against emission, with w = {w:g}."
        charge = f"Offers include {figure(price)} {self._case.currency} for each tonne emitted."
        return charge if round(price, self._digits.places) else ""

    def _held(self, unit: int) -> str:
        """Why a unit stands at a limit. Nothing is said if its offer is not the reason."""
        parts, plant = self._parts, self._parts.plants[unit]
        at_top, margin = parts.at_limit[unit] > 0, parts.unit_price[unit] - parts.offer[unit]
        if plant.sheds or not round(margin, self._digits.places) or (margin > 0) != at_top:
            return ""
        buys = plant.buys or (plant.p_min_mw < 0 and not at_top)  # as a charging battery does
        if buys:
            deed = "takes nothing" if at_top else "takes all that it can"
        elif at_top:
            deed = "runs at its limit"
        else:
            deed = "stays at its minimum" if plant.p_min_mw else "stays off"
        offer = f"{'bids' if buys else 'asks'} {figure(without_noise(parts.offer[unit]))}"
        return _capital(f"{self._name(unit)} {offer}, so it {deed}.")

    def _name(self, unit: int) -> str:
        n_units = len(self._case.units)
        if self._parts.plants[unit].sheds:
            return f"lost load at bus {self._bus_of(unit)}"
        stated = self._case.units[unit] if unit < n_units else self._case.demands[unit - n_units]
        return stated.name or f"{'unit' if unit < n_units else 'buyer'} {stated.id}"

    def _bus_of(self, unit: int) -> Id:
        return self._case.buses[self._network.topology.unit_bus[unit]].id


def _capital(text: str) -> str:
    """Only our own nouns get a capital letter. A user's names stay as they are."""
    return text[0].upper() + text[1:] if text.startswith(("unit ", "buyer ")) else text
