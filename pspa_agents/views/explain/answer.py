"""The short answer to "why this price?", which comes before the working of a step."""

import numpy as np

from pspa_agents.market.explanation.parts import count, figure
from pspa_agents.market.explanation.script import Block
from pspa_agents.market.tolerances import LINE_TOLERANCE_MW
from pspa_agents.views.explain.digits import Digits, bracketed, read_number, without_noise
from pspa_agents.views.explain.price_parts import PriceParts
from pspa_agents.views.explain.unit_reasons import UnitReasons

# What keeps an answer short. The parts of a price always stay, and further sentences go first.
_MOST_WORDS = 105
_MOST_LINES = 3


class Answers:
    """The answers for one step. A block is ("lead", text), ("part", text, value) or ("say", text).

    The values of the parts add up to the price of the lead, in the digits that are shown.
    """

    def __init__(self, parts: PriceParts) -> None:
        self._case, self._parts, self._network = parts.state.case, parts, parts.flow.network
        self._money = parts.weights.unit(self._case.currency)
        self._digits = Digits.for_prices(parts.price)
        self._units = UnitReasons(parts, self._digits)

    def bus(self, at: int, all_lines: bool = False) -> list[Block]:
        parts = self._parts
        if not np.isfinite(parts.price[at]):
            return [("lead", "This bus is out of service or cut off, so it has no price.")]
        price = f"{self._digits.show(parts.price[at])} {self._money}/MWh"
        blocks: list[Block] = [("lead", f"The price at bus {self._case.buses[at].id} is {price}.")]
        blocks += self._sum(at, all_lines)
        n_words = sum(len(" ".join(block[1:]).split()) for block in blocks)
        for sentence in filter(None, self._units.sentences(at)):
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
        sent_mw, arrived_mw = without_noise(end_mw[first]), without_noise(-end_mw[1 - first])
        sender, receiver = (self._case.buses[ends[k]].id for k in (first, 1 - first))
        lead = f"It carries {figure(sent_mw, 5)} MW from bus {sender} to bus {receiver}."
        said = [self._line_state(at)]
        prices = parts.price[ends[first]], parts.price[ends[1 - first]]
        if round(rent := arrived_mw * prices[1] - sent_mw * prices[0], self._digits.places):
            sent, arrived, low, high = (bracketed(x, 6) for x in (sent_mw, arrived_mw, *prices))
            lossless = f"{sent} × ({high} − {low}) ="
            sum = lossless if sent == arrived else f"{arrived} × {high} − {sent} × {low} ≈"
            said.append(
                f"Its rent is what that power is worth at bus {receiver}, less its worth at bus "
                f"{sender}: {sum} {figure(rent)} {self._money}/h."
            )
        return [("lead", lead), *(("say", text) for text in said)]

    def _line_state(self, at: int) -> str:
        parts = self._parts
        shadow_price = parts.state.shadow_prices[at]
        if round(shadow_price, self._digits.places):
            return (
                f"It is congested. Its shadow price is {self._digits.show(shadow_price)} "
                f"{self._money}/MWh: one more MW of rating would save that much in an hour."
            )
        if (over_mw := parts.state.kept["lines"]["overload_mw"][at]) > LINE_TOLERANCE_MW:
            ignored = "" if self._case.settings.line_limits else ", which this run ignores"
            return f"It is {figure(over_mw)} MW above its rating{ignored}."
        return "It is not congested, so it has no shadow price."

    def _sum(self, at: int, all_lines: bool) -> list[Block]:
        """Energy, losses, each congested line, and what those do not account for."""
        parts, island = self._parts, self._network.island[at]
        energy, reference = parts.energy[island], self._network.topology.slack[island]
        extra_loss_mw = parts.flow.delivery[at] - 1
        by_line = parts.ptdf[:, at] * parts.shadow_prices[parts.congested_ends]
        rows = [k for k in np.argsort(-np.abs(by_line)) if round(by_line[k], self._digits.places)]
        named = rows if all_lines or len(rows) <= _MOST_LINES else rows[: _MOST_LINES - 1]
        others = by_line[rows[len(named) :]].sum()
        exact = [energy * extra_loss_mw, *by_line[named], others]
        rest = parts.price[at] - energy * parts.flow.delivery[at] - by_line.sum()
        loss, *lines, others, rest = self._rounded([*exact, rest], parts.price[at], energy)

        where = f" at the reference bus {self._case.buses[reference].id}"
        label = "Energy" + (", with no part for lines" if self._network.kind == "copper" else where)
        blocks: list[Block] = [("part", f"{label}:", self._digits.show(energy))]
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
            blocks.append(("part", text, self._digits.show(others)))
        if rest:
            blocks.append(("part", self._rest_label(), self._digits.show(rest)))
        return blocks

    def _rounded(self, exact: list[float], price: float, energy: float) -> list[float]:
        """Rounded so that they and the energy price add up. Energy is the same for every bus."""
        step = 10.0**-self._digits.places
        steps = np.round(np.array(exact) / step)
        if abs(exact[-1]) < 2 * step:  # A rest that small is rounding.
            steps[-1] = 0
        missing = round(
            round(price, self._digits.places) / step - round(energy, self._digits.places) / step
        )
        missing -= int(steps.sum())
        while missing:
            sign, shown = np.sign(missing), np.flatnonzero(steps)
            errors = sign * (np.array(exact) / step - steps)[shown]
            steps[shown[errors.argmax()] if len(shown) else -1] += sign
            missing -= sign
        return (steps * step).tolist()

    def _rest_label(self) -> str:
        if self._parts.state.trace.overrides and self._parts.settled:
            return "What this run’s own agents or offers add:"
        if self._parts.settled:
            return "What the rule leaves, near the optimum:"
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
            f"{self._digits.show(self._parts.shadow_prices[end])}. One more MW here "
            f"{deed.format(figure(abs(ptdf)))} it (PTDF):"
        )

    def _product(self, text: str, factor: float, price: float, value: float) -> Block:
        factor_text, price_text = figure(factor), self._digits.show(price)
        exact = self._digits.show(
            read_number(factor_text) * read_number(price_text)
        ) == self._digits.show(value)
        price_text = f"({price_text})" if price < 0 else price_text
        sum = f"{factor_text} × {price_text} {'=' if exact else '≈'}"
        return ("part", f"{text} {sum}", self._digits.show(value))
