"""A whole rule in one folder: the coordinator calls one price, and each bus supplies at it."""

import numpy as np

from pspa_agents.market.bus import BusAgent
from pspa_agents.market.coordinator import Coordinator, Stop, Verdict, columns
from pspa_agents.market.economics.supply import SupplyCurve
from pspa_agents.market.explanation.parts import Caption, Explanation, Phase
from pspa_agents.market.explanation.script import head, work
from pspa_agents.market.explanation.wording import PRICE
from pspa_agents.market.record.layout import Layout
from pspa_agents.market.rule import Rule


class Crier(Coordinator):
    def open_prices(self):
        bids = [bid for bus in self.producers for bid in bus.make_bids(0.0)]
        self.call = SupplyCurve(bids).clearing_price(0.0)
        for bus in self.buses:
            bus.price = self.call + bus.fee

    def trade(self):
        self.open_prices()
        for bus in self.producers:
            for bid in bus.make_bids(0.0):
                bid.unit.planned_mw += bid.change_mw(self.call)

    def judge(self, trial):
        moved_mw = np.abs(trial.p_mw - self.standing.p_mw).max()
        self.adopt(trial)
        if moved_mw < 1e-4:
            self.stop = Stop("quiet", True, "Nobody moves.")
        return Verdict(True, "every call stands")

    def announced(self):
        return {"call": self.call}

    def tables(self):
        return {"buses": columns(self.buses, "fee")}


class ToyBus(BusAgent):
    rule = "toy"
    coordinator_class = Crier
    fee = 0.25


RULE = Rule(
    ToyBus,
    Layout(columns={"terms": "call"}, defaults={"buses": {"fee": 0.0}}),
    Explanation(
        phases=(Phase("Listen", "bids"), Phase("Call", "prices"), Phase("Supply", "moves")),
        captions=lambda step, settings: [Caption("Hush."), Caption("Hear ye."), Caption("Go.")],
        bus=[head(1, "Call"), work("Call and fee", "{call} + {fee}", "price", PRICE)],
    ),
)
