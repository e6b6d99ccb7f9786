"""Why a store charged, discharged or waited, in words and with one step's numbers."""

from typing import Literal, NamedTuple

import numpy as np

from pspa_agents.day.links import storage_links
from pspa_agents.day.outcome import WASTE_MW
from pspa_agents.day.result import DayResult
from pspa_agents.errors import InputError
from pspa_agents.market.initialisation.setup import make_objective
from pspa_agents.scenario.periods import period_name

Action = Literal["charges", "discharges", "waits", "both"]

_NOTHING = 1e-4  # as a share of the store's power or energy
_CLOSE = 0.01  # as a share of the day's mean price


class Reason(NamedTuple):
    action: Action
    text: str


def store_reasons(result: DayResult, row: int, step: int | None = None) -> list[Reason]:
    """One for each period, for the store in that row of the scenario. By default, at the end."""
    number = result.steps if step is None else step
    if not (0 <= number <= result.steps and result.trace.steps[number].tables):
        raise InputError(f"step {number} was not recorded; the day has steps 0 to {result.steps}")
    teller = _Teller(result, row, number)
    return [teller.reason(period) for period in range(result.scenario.n_periods)]


def _figure(value: float) -> str:
    return f"{value:z.2f}".replace("-", "−")


class _Teller:
    def __init__(self, result: DayResult, row: int, step: int) -> None:
        day, table = result.scenario, result.trace.steps[step].tables["storage"]
        self.store, self.period_h, self.step = day.storage[row], day.period_h, step
        names = ("charge_mw", "discharge_mw", "level_mwh", "price", "stored_price")
        self.charge_mw, self.discharge_mw, self.level_mwh, self.price, self.worth = (
            table[name][:, row] for name in names
        )
        self.link = storage_links(day)[row]
        spill_mw = self.link.spill_mw(self.charge_mw, self.discharge_mw, self.level_mwh)
        self.spill_mw = np.clip(spill_mw, 0.0, self.link.inflow_mw)
        self.money = make_objective(day.settings).weights().unit(day.currency)
        self.own_plan = "StoreAgent" in result.trace.overrides
        self.settled = step == result.steps and result.solved
        self.close = _CLOSE * np.abs(self.price).mean()
        self.actions = [self._action(period) for period in range(day.n_periods)]

    def _action(self, period: int) -> Action:
        charge_mw, discharge_mw = self.charge_mw[period], self.discharge_mw[period]
        if min(charge_mw, discharge_mw) > WASTE_MW:
            return "both"
        if max(charge_mw, discharge_mw) <= _NOTHING * self.store.power_mw:
            return "waits"
        return "charges" if charge_mw > discharge_mw else "discharges"

    def reason(self, period: int) -> Reason:
        action = self.actions[period]
        if not self.link.power_mw[period] or np.isnan(self.price[period]):
            return Reason(action, "It is out of service, or has no power.")
        if self.step == 0:
            return Reason(action, "Trading has not begun, so it stands by.")
        if self.own_plan:
            why = ["This run’s store has its own plan, so the usual reasons do not apply."]
        else:
            why = [*self._grounds(period, action), self._partner(period, action)]
        facts = [self._fact(period, action), self._inflow(period), self._loss(period)]
        return Reason(action, " ".join(filter(None, [*facts, *why])))

    def _inflow(self, period: int) -> str:
        if not (inflow_mw := self.link.inflow_mw[period]):
            return ""
        if (spill_mw := self.spill_mw[period]) <= _NOTHING * inflow_mw:
            return f"It keeps its inflow of {inflow_mw:.4g} MW."
        return f"It spills {spill_mw:.4g} MW of its inflow of {inflow_mw:.4g} MW."

    def _loss(self, period: int) -> str:
        share, before_mwh = 1 - self.link.retention, self.level_mwh[period - 1]
        if not share or before_mwh <= _NOTHING * self.store.energy_mwh:
            return ""
        return (
            f"Its standing loss takes {100 * share:.3g}% of the {before_mwh:.4g} MWh that it held, "
            f"which is {share * before_mwh:.4g} MWh."
        )

    def _fact(self, period: int, action: Action) -> str:
        charge = f"{self.charge_mw[period]:.4g} MW"
        discharge = f"{self.discharge_mw[period]:.4g} MW"
        deed = {
            "charges": f"charges {charge}",
            "discharges": f"discharges {discharge}",
            "waits": "waits",
            "both": f"charges {charge} and discharges {discharge} at once",
        }[action]
        level_mwh, energy_mwh = self.level_mwh[period], self.store.energy_mwh
        state = f"at {level_mwh:.4g} of {energy_mwh:g} MWh"
        if min(level_mwh, energy_mwh - level_mwh) <= _NOTHING * energy_mwh:
            state = "full" if level_mwh > energy_mwh / 2 else "empty"
        return (
            f"In {period_name(self.period_h, period)} the price is {_figure(self.price[period])} "
            f"{self.money}/MWh. {'It' if self.settled else 'By its present plan it'} {deed}, "
            f"and ends {state}."
        )

    def _grounds(self, period: int, action: Action) -> list[str]:
        if action == "both":
            return [
                "At a price of zero or less it gains by taking power, and it has no room to keep "
                "it all. So it loses the rest on the way in and out."
            ]
        store, price, worth = self.store, self.price[period], self.worth[period]
        buy_below, sell_above = worth * store.charge_efficiency, worth / store.discharge_efficiency
        buying = (
            f"charging pays up to a price of {store.charge_efficiency:g} × {_figure(worth)} = "
            f"{_figure(buy_below)}"
        )
        selling = (
            f"discharging pays from a price of {_figure(worth)} / {store.discharge_efficiency:g} = "
            f"{_figure(sell_above)}"
        )
        rule, margin = {
            "charges": (buying, buy_below - price),
            "discharges": (selling, price - sell_above),
            "waits": (f"{buying}, and {selling}", min(price - buy_below, sell_above - price)),
        }[action]
        power_mw = max(self.charge_mw[period], self.discharge_mw[period])
        flat_out = power_mw >= (1 - _NOTHING) * self.link.power_mw[period]
        if margin < -self.close or (margin > self.close and action != "waits" and not flat_out):
            outcome = "Its plan has not caught up with this price."
        elif action == "waits":
            outcome = "So neither would gain."
        elif flat_out:
            outcome = "So it works at full power."
        else:
            outcome = "The price stands just there, so one more MW would gain nothing."
        return [f"One more MWh in the store is then worth {_figure(worth)}: {rule}.", outcome]

    def _partner(self, period: int, action: Action) -> str:
        """The period in which it next sells what it buys, or in which it last bought."""
        if action not in ("charges", "discharges"):
            return ""
        n, ahead = len(self.actions), action == "charges"
        others = ((period + k if ahead else period - k) % n for k in range(1, n))
        wanted = "discharges" if ahead else "charges"
        if (other := next((t for t in others if self.actions[t] == wanted), None)) is None:
            return ""
        deed = "next sells" if ahead else "last bought"
        around = " (the day begins with the state of charge at which it ends)" * (
            (other < period) == ahead
        )
        when = period_name(self.period_h, other)
        return f"It {deed} in {when}{around}, at {_figure(self.price[other])}."
