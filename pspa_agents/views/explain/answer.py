"""The short answer to "why this price?", which comes before the working of a step."""

import math
from collections.abc import Iterator

import numpy as np

from pspa_agents.grid.elements import Id
from pspa_agents.market.explanation.parts import count, figure
from pspa_agents.market.explanation.script import Block
from pspa_agents.market.record.trace import Step, Trace
from pspa_agents.market.rule import find_explanation
from pspa_agents.market.tolerances import LINE_TOLERANCE_MW
from pspa_agents.views.explain.price_parts import PriceParts, PriceReader

# What keeps an answer short. The parts of a price always stay, and further sentences go first.
_MOST_WORDS = 105
_MOST_NAMED = 3  # lines, and units
_LEAST_MOVE_MW = 0.005


class Answers:
    """The answers for one step. A block is ("lead", text), ("part", text, value) or ("say", text).

    The values of the parts add up to the price of the lead, in the digits that are shown.
    """

    def __init__(self, trace: Trace, step: Step, parts: PriceParts) -> None:
        self._case, self._summary, self._parts = trace.scenario, step.summary, parts
        self._network, self._own_agent = parts.flow.network, bool(trace.overrides)
        self._money = parts.weights.unit(self._case.currency)
        highest = float(np.nanmax(np.abs(parts.price)))
        self._places = min(max(3 - math.floor(math.log10(highest)), 2), 6) if highest > 1e-6 else 2

    @classmethod
    def of(
        cls, reader: PriceReader, trace: Trace, step: Step, before: Step | None
    ) -> "Answers | None":
        parts = reader.parts(step, before)
        return cls(trace, step, parts) if parts else None

    def bus(self, at: int, all_lines: bool = False) -> list[Block]:
        parts = self._parts
        if not np.isfinite(parts.price[at]):
            return [("lead", "This bus is out of service or cut off, so it has no price.")]
        price = f"{self._shown(parts.price[at])} {self._money}/MWh"
        blocks: list[Block] = [("lead", f"The price at bus {self._case.buses[at].id} is {price}.")]
        blocks += self._sum(at, all_lines)
        n_words = sum(len(" ".join(block[1:]).split()) for block in blocks)
        for sentence in filter(None, self._reasons(at)):
            n_words += len(sentence.split())
            if n_words > _MOST_WORDS and not all_lines:
                break
            blocks.append(("say", sentence))
        return blocks

    def line(self, at: int) -> list[Block]:
        parts, topology = self._parts, self._network.topology
        if self._network.kind == "copper" or not topology.line_on[at]:
            why = "On a copper plate" if self._network.kind == "copper" else "Out of service,"
            return [("lead", f"{why} this line carries nothing.")]
        end_mw, ends = parts.flow.end_mw[:, at], (topology.from_bus[at], topology.to_bus[at])
        first = int(end_mw.argmax())
        sent_mw, arrived_mw = _tidy(end_mw[first]), _tidy(-end_mw[1 - first])
        sender, receiver = (self._case.buses[ends[k]].id for k in (first, 1 - first))
        lead = f"It carries {figure(sent_mw, 5)} MW from bus {sender} to bus {receiver}."
        said = [self._line_state(at)]
        prices = parts.price[ends[first]], parts.price[ends[1 - first]]
        if round(rent := arrived_mw * prices[1] - sent_mw * prices[0], self._places):
            sent, arrived, low, high = (_term(x, 6) for x in (sent_mw, arrived_mw, *prices))
            lossless = f"{sent} × ({high} − {low}) ="
            sum = lossless if sent == arrived else f"{arrived} × {high} − {sent} × {low} ≈"
            said.append(
                f"Its rent is what that power is worth at bus {receiver}, less its worth at bus "
                f"{sender}: {sum} {figure(rent)} {self._money}/h."
            )
        return [("lead", lead), *(("say", text) for text in said)]

    def _line_state(self, at: int) -> str:
        parts = self._parts
        shadow_price = parts.shadow_prices.reshape(2, -1)[:, at].sum()
        if round(shadow_price, self._places):
            return (
                f"It is congested. Its shadow price is {self._shown(shadow_price)} "
                f"{self._money}/MWh: one more MW of rating would save that much in an hour."
            )
        if (over_mw := parts.lines["overload_mw"][at]) > LINE_TOLERANCE_MW:
            ignored = "" if self._case.settings.line_limits else ", which this run ignores"
            return f"It is {figure(over_mw)} MW above its rating{ignored}."
        return "It is not congested, so it has no shadow price."

    def _sum(self, at: int, all_lines: bool) -> list[Block]:
        """Energy, losses, each congested line, and what those do not account for."""
        parts, island = self._parts, self._network.island[at]
        energy, reference = parts.energy[island], self._network.topology.slack[island]
        extra_loss_mw = parts.flow.delivery[at] - 1
        by_line = parts.ptdf[:, at] * parts.shadow_prices[parts.congested_ends]
        rows = [k for k in np.argsort(-np.abs(by_line)) if round(by_line[k], self._places)]
        named = rows if all_lines or len(rows) <= _MOST_NAMED else rows[: _MOST_NAMED - 1]
        others = by_line[rows[len(named) :]].sum()
        exact = [energy * extra_loss_mw, *by_line[named], others]
        rest = parts.price[at] - energy * parts.flow.delivery[at] - by_line.sum()
        loss, *lines, others, rest = self._rounded([*exact, rest], parts.price[at], energy)

        where = f" at the reference bus {self._case.buses[reference].id}"
        label = "Energy" + (", with no part for lines" if self._network.kind == "copper" else where)
        blocks: list[Block] = [("part", f"{label}:", self._shown(energy))]
        if loss:
            deed = "adds {} MW to" if extra_loss_mw > 0 else "takes {} MW off"
            text = f"One more MW here {deed.format(figure(abs(extra_loss_mw)))} the losses:"
            blocks.append(self._product(text, extra_loss_mw, energy, loss))
        for number, (row, value) in enumerate(zip(named, lines, strict=True)):
            ptdf, end = parts.ptdf[row, at], parts.congested_ends[row]
            text = self._congested(end, ptdf, briefly=number > 0)
            blocks.append(self._product(text, ptdf, parts.shadow_prices[end], value))
        if others:
            text = f"{count(len(rows) - len(named), 'other congested line')}:"
            blocks.append(("part", text, self._shown(others)))
        if rest:
            blocks.append(("part", self._rest_label(), self._shown(rest)))
        return blocks

    def _rounded(self, exact: list[float], price: float, energy: float) -> list[float]:
        """Rounded so that they and the energy price add up. Energy is the same for every bus."""
        step = 10.0**-self._places
        steps = np.round(np.array(exact) / step)
        if abs(exact[-1]) < 2 * step:  # A rest that small is rounding.
            steps[-1] = 0
        missing = round(round(price, self._places) / step - round(energy, self._places) / step)
        missing -= int(steps.sum())
        while missing:
            sign, shown = np.sign(missing), np.flatnonzero(steps)
            errors = sign * (np.array(exact) / step - steps)[shown]
            steps[shown[errors.argmax()] if len(shown) else -1] += sign
            missing -= sign
        return (steps * step).tolist()

    def _rest_label(self) -> str:
        if self._own_agent and self._parts.settled:
            return "What this run’s own agents or offers add:"
        if self._parts.settled:
            return find_explanation(self._case.settings).remainder(self._parts.tables) + ":"
        return "What has yet to settle:"

    def _congested(self, end: int, ptdf: float, briefly: bool) -> str:
        line = self._case.lines[end % len(self._case.lines)]
        if briefly:
            return f"Line {line.id} is congested too (PTDF × shadow price):"
        near, far = (
            self._case.buses[b[end]].id for b in (self._network.end_bus, self._network.far_bus)
        )
        deed = "adds {} MW to" if ptdf > 0 else "takes {} MW off"
        return (
            f"Line {line.id} (bus {near} to {far}) is congested, at a shadow price of "
            f"{self._shown(self._parts.shadow_prices[end])}. One more MW here "
            f"{deed.format(figure(abs(ptdf)))} it (PTDF):"
        )

    def _product(self, text: str, factor: float, price: float, value: float) -> Block:
        factor_text, price_text = figure(factor), self._shown(price)
        exact = self._shown(_number(factor_text) * _number(price_text)) == self._shown(value)
        price_text = f"({price_text})" if price < 0 else price_text
        sum = f"{factor_text} × {price_text} {'=' if exact else '≈'}"
        return ("part", f"{text} {sum}", self._shown(value))

    def _reasons(self, at: int) -> Iterator[str]:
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
        units, move_mw = parts.marginal, parts.redispatch_mw[:, at]
        # The cone's weights may move too, which the redispatch does not allow for.
        if np.isnan(move_mw).any() or self._summary["beta"] or not len(units):
            return self._marginal_units(units[self._network.unit_island[units] == island])
        order = [k for k in np.argsort(-move_mw) if abs(move_mw[k]) >= _LEAST_MOVE_MW]
        opening = "To serve one more MW here,"
        if not order or len(order) > _MOST_NAMED:
            largest = np.argsort(-np.abs(move_mw))[:2]
            deeds = " and ".join(self._deed(units[k], move_mw[k]) for k in largest)
            return f"{opening} {len(units)} marginal units move. Most of all, {deeds}."
        deeds = _listed([self._deed(units[k], move_mw[k]) for k in order])
        terms = [
            (_number(figure(move_mw[k])), _number(figure(parts.offer[units[k]], 5))) for k in order
        ]
        total, price = sum(mw * offer for mw, offer in terms), parts.price[at]
        if abs(total - price) > 2e-3 * abs(price) + 10.0**-self._places:
            return f"{opening} {deeds}."
        if {self._shown(offer) for _, offer in terms} == {self._shown(price)}:
            return f"{opening} {deeds}, {'all ' * (len(terms) > 1)}at {self._shown(price)}."
        written = " + ".join(f"{figure(mw)} × {_term(offer)}" for mw, offer in terms)
        sign = "=" if self._shown(total) == self._shown(price) else "≈"
        return f"{opening} {deeds}: {written.replace('+ −', '− ')} {sign} {self._shown(price)}."

    def _deed(self, unit: int, move_mw: float) -> str:
        plant, size = self._parts.plants[unit], figure(abs(move_mw))
        more = (move_mw > 0) != (plant.buys or self._parts.p_mw[unit] < 0)
        amount = f"{size} MW {'more' if more else 'less'}"
        if plant.sheds:
            return f"{amount} goes unserved at bus {self._bus_of(unit)}"
        return f"{self._name(unit)} {'makes' if more == (move_mw > 0) else 'takes'} {amount}"

    def _marginal_units(self, units: np.ndarray) -> str:
        parts = self._parts
        if not parts.settled:
            return ""
        if not len(units):
            return "No unit is marginal here: each stands at a limit, or at a step of its offer."
        names = [self._name(unit) for unit in units[:_MOST_NAMED]]
        names += [count(len(units) - _MOST_NAMED, "other")] * (len(units) > _MOST_NAMED)
        text = f"One more MW would come from what is marginal: {_listed(names)}."
        linked = np.abs(parts.premium[units]).max() >= 10.0**-self._places
        return text + " Offers include what a MW is worth in other periods." * bool(linked)

    def _penalty_factors(self) -> str:
        parts = self._parts
        factors = 1 / parts.flow.unit_delivery
        shown = [
            f"{self._name(k)}: {figure(parts.offer[k], 5)} × {figure(factors[k], 5)}"
            for k in parts.marginal[: _MOST_NAMED + 2]
        ]
        law = "For each marginal unit, incremental cost × penalty factor gives this price. "
        return law + _capital("; ".join(shown)) + "." if shown else ""

    def _emission(self) -> str:
        price, w = self._summary["emission_price"], self._summary["w"]
        if w < 1:
            return f"Offers weigh cost against emission, with w = {w:g}."
        charge = f"Offers include {figure(price)} {self._case.currency} for each tonne emitted."
        return charge if round(price, self._places) else ""

    def _held(self, unit: int) -> str:
        """Why a unit stands at a limit. Nothing is said if its offer is not the reason."""
        parts, plant = self._parts, self._parts.plants[unit]
        at_top, margin = parts.at_limit[unit] > 0, parts.unit_price[unit] - parts.offer[unit]
        if plant.sheds or not round(margin, self._places) or (margin > 0) != at_top:
            return ""
        if plant.buys:
            deed = "takes nothing" if at_top else "takes all that it can"
        elif at_top:
            deed = "runs at its limit"
        else:
            deed = "stays at its minimum" if plant.p_min_mw else "stays off"
        offer = f"{'bids' if plant.buys else 'asks'} {figure(_tidy(parts.offer[unit]))}"
        return _capital(f"{self._name(unit)} {offer}, so it {deed}.")

    def _name(self, unit: int) -> str:
        n_units = len(self._case.units)
        if self._parts.plants[unit].sheds:
            return f"lost load at bus {self._bus_of(unit)}"
        stated = self._case.units[unit] if unit < n_units else self._case.demands[unit - n_units]
        return stated.name or f"{'unit' if unit < n_units else 'buyer'} {stated.id}"

    def _bus_of(self, unit: int) -> Id:
        return self._case.buses[self._network.topology.unit_bus[unit]].id

    def _shown(self, price: float) -> str:
        return f"{round(price, self._places) + 0.0:.{self._places}f}".replace("-", "−")


def _number(text: str) -> float:
    return float(text.replace("−", "-"))


def _tidy(value: float) -> float:
    return round(float(value), 6)


def _term(value: float, digits: int = 5) -> str:
    return f"({figure(value, digits)})" if value < 0 else figure(value, digits)


def _listed(items: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def _capital(text: str) -> str:
    """Only our own nouns get a capital letter. A user's names stay as they are."""
    return text[0].upper() + text[1:] if text.startswith(("unit ", "buyer ")) else text
