"""The charts of a day: generation, the range of prices, each bus's price, and states of charge."""

import numpy as np

from pspa_agents.day.result import DayResult
from pspa_agents.market.record.result import price_unit
from pspa_agents.market.record.step import Step
from pspa_agents.scenario.periods import period_noun
from pspa_agents.views.charts.chart import Axis, Chart, Mark, level_line, range_with_zero
from pspa_agents.views.charts.lines import stairs
from pspa_agents.views.charts.stack import Stack

# A smaller share of a usual price or power is rounding: no negative price, and no curtailment.
_ROUNDING = 2e-3
_LEAST_MW = 1e-6


class DayCharts:
    """Of a day that has opened. A period is centred on its number."""

    def __init__(self, result: DayResult, most_buses: int | None = None) -> None:
        self._day = day = result.scenario
        self.stack, count = Stack(result), len(day.buses)
        # The buses on the map, by position.
        self.buses = np.linspace(0, count - 1, min(count, most_buses or count)).round().astype(int)
        noun = period_noun(day.period_h).capitalize()
        noun = noun if day.period_h == 1 else f"{noun} of {day.period_h:g} h"
        self._time = Axis(noun, "", (0.5, day.n_periods + 0.5), whole=True)
        self._edges = np.arange(day.n_periods + 1) + 0.5
        self._price_unit = price_unit(result.periods[0])

    def at(self, step: Step) -> dict[str, Chart]:
        found = {
            "generation": self.generation(step),
            "price_range": self.price_range(step),
            "price_map": self.price_map(step),
        }
        return found | ({"storage": self.storage(step)} if self._day.storage else {})

    def _bars(self, start: np.ndarray, height: np.ndarray) -> np.ndarray:
        rows = np.column_stack([self._edges[1:] - 0.5, start, start + height])
        return rows[np.abs(height) > _LEAST_MW]

    def generation(self, step: Step) -> Chart:
        """Output piles up from zero, and charging down from it."""
        stack, marks = self.stack, []
        top, foot = np.zeros((2, self._day.n_periods))
        for band, p_mw in zip(stack.bands, stack.output_mw(step), strict=True):
            bars = self._bars(np.where(p_mw < 0, foot, top), p_mw)
            row = band.members[0] - len(self._day.units)
            store = row if row >= 0 else None
            marks.append(Mark("output", band.key, bars, band.colour, band.title, store))
            top, foot = top + p_mw.clip(min=0), foot + p_mw.clip(max=0)
        if len(bars := self._bars(top, unserved_mw := stack.unserved_mw(step))):
            marks.append(Mark("unserved", "unserved", bars, tip="Unserved load"))
            top = top + unserved_mw
        curtailed_mw, load_mw = stack.curtailed_mw(step), stack.load_mw(step)
        curtailed_mw[curtailed_mw < _ROUNDING * top.max()] = 0.0
        if curtailed_mw.any():
            bars = self._bars(top, curtailed_mw)
            marks.append(Mark("curtailed", "curtailed", bars, tip="Curtailed"))
        load = "load and buyers" if self._day.demands else "load"
        marks += [
            Mark("zero", "", level_line(self._time, 0.0)),
            Mark("curve", load, stairs(self._edges, load_mw), tip=load.capitalize()),
        ]
        power = Axis("Generation", "MW", range_with_zero(foot, top + curtailed_mw, load_mw))
        return Chart("Generation", self._time, power, marks)

    def price_range(self, step: Step) -> Chart:
        prices = step.tables["buses"]["price"]
        lowest, highest = np.fmin.reduce(prices, axis=1), np.fmax.reduce(prices, axis=1)
        several = len(self._day.buses) > 1
        marks = [
            Mark("curve", "highest" * several, stairs(self._edges, highest)),
            Mark("thin", "lowest" * several, stairs(self._edges, lowest)),
            Mark("band", "", self._bars(lowest, highest - lowest)),
            Mark("zero", "", level_line(self._time, 0.0)),
        ]
        price = Axis("Price", self._price_unit, range_with_zero(lowest, highest))
        return Chart("Price", self._time, price, marks)

    def price_map(self, step: Step) -> Chart:
        buses, prices = self._day.buses, step.tables["buses"]["price"].T[self.buses]
        noise = _ROUNDING * np.nanmedian(np.abs(prices))
        prices = np.where((prices < 0) & (prices > -noise), 0.0, prices)
        names = [buses[at].name or f"bus {buses[at].id}" for at in self.buses]
        some = f" at {len(names)} of {len(buses)} buses" * (len(names) < len(buses))
        rows = Axis("Bus", self._price_unit, (len(names) - 0.5, -0.5), names=names)
        return Chart(f"Price{some}", self._time, rows, [Mark("prices", "", prices)])

    def storage(self, step: Step) -> Chart:
        day, marks = self._day, []
        for row, ends_mwh in enumerate(step.tables["storage"]["level_mwh"].T):
            unit = len(day.units) + row
            title, colour = self.stack.titles[unit], self.stack.colour_of(unit)
            # The day begins with the charge with which it ends.
            line = np.column_stack([self._edges, [ends_mwh[-1], *ends_mwh]])
            marks += [
                Mark("curve", title, line, colour, f"{title} ends at", row),
                Mark("shade", "", np.vstack([line, level_line(self._time, 0.0)[::-1]]), colour),
                Mark("reference", "", level_line(self._time, day.storage[row].energy_mwh), colour),
            ]
        full_mwh = max(store.energy_mwh for store in day.storage)
        energy = Axis("State of charge", "MWh", range_with_zero(full_mwh))
        return Chart("State of charge", self._time, energy, marks)
