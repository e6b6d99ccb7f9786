"""What each screen is told. A team hears no other team's costs or bids until they are revealed."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from pspa_agents.game.game import Game, GameRound
from pspa_agents.game.outcome import SAME_PRICE, SOME_MW, Outcome
from pspa_agents.game.room import Team
from pspa_agents.game.terms import price_floor
from pspa_agents.grid.elements import Bus, Unit
from pspa_agents.market.economics.objective import Weights
from pspa_agents.market.economics.plant import Plant
from pspa_agents.scenario.events import parse_shock

Data = dict[str, Any]
NO_SOLUTION = "The market found no solution for these bids, so nobody was paid."


class Screens:
    """Hundreds of phones ask each second, so what changes only with a round is kept."""

    def __init__(self, game: Game) -> None:
        self._game = game
        self._terms_and_units = lru_cache(maxsize=1)(self._describe)
        self._scores = lru_cache(maxsize=1)(_scores)

    def of_team(self, team: Team) -> Data:
        game, (copy, firm) = self._game, self._game.place_of(team)
        terms, units = self._terms_and_units(game.coming)
        return self._progress() | {
            "name": team.name,
            "firm": game.entries[firm].label,
            "market": copy + 1,
            "terms": terms,
            "units": units[firm],
            "bids": game.rounds[-1].bids.get(team.id, []) if game.rounds else [],
            "standing_bids": game.standing(team),
            **self.score(team),
            "last": self._last_round(team),
        }

    def of_host(self) -> Data:
        game, now = self._game, self._game.open_round
        teams = [
            {"id": team.id, "name": team.name, "removed": team.removed, **self.score(team)}
            | {"market": copy + 1, "firm": game.entries[firm].label}
            | {"has_bid": bool(now and team.id in now.bids)}
            for team in game.room.teams.values()
            for copy, firm in [game.place_of(team)]
        ]
        rounds = [
            {"round": r.number, "revealed": r.revealed, "markets": [k + 1 for k in r.outcomes]}
            for r in game.cleared_rounds
        ]
        options = {name: game.options[name] for name in ("locked", "reveal_at_once")}
        terms, _ = self._terms_and_units(game.coming)
        variants = game.coming.variants.model_dump()
        more = {"terms": terms, "variants": variants, "teams": teams, "rounds": rounds}
        return self._progress() | options | more

    def score(self, team: Team) -> Data:
        """Its profit and its gain over its seat's truthful profit, each with its rank."""
        scores = self._scores(tuple(self._game.cleared_rounds), self._game.room.removed)
        nothing = {"profit": 0.0, "gain": 0.0, "rank": None, "gain_rank": None, "missed": 0}
        return scores.get(team.id, nothing)

    def _progress(self) -> Data:
        game = self._game
        return {"round": len(game.rounds), "open": game.takes_bids, "coming": game.coming.number}

    def _describe(self, coming: GameRound) -> tuple[Data, list[list[Data]]]:
        units = [[_unit(coming, i) for i in entry.units] for entry in self._game.entries]
        return terms_of(coming), units

    def _last_round(self, team: Team) -> Data | None:
        cleared = self._game.cleared_rounds
        copy, firm = self._game.place_of(team)
        outcome = cleared[-1].outcomes.get(copy) if cleared else None
        if outcome is None or outcome.teams[firm] != team.id:
            return None
        told: Data = {"round": cleared[-1].number, "sent": outcome.sent[firm], "units": []}
        if outcome.cleared is None:
            return told | {"profit": 0.0, "notes": [NO_SOLUTION], "revealed": None}
        seat = outcome.seats[firm]
        told |= {key: getattr(seat, key) for key in ("revenue", "cost", "forward", "profit")}
        told["units"] = [_sale(outcome, index) for index in outcome.exchange.owned[firm]]
        revealed = merit_order(self._game, outcome) if cleared[-1].revealed else None
        return told | {"notes": list(notes_on(outcome)), "revealed": revealed}


def unit_name(unit: Unit) -> str:
    return unit.name or f"Unit {unit.id}"


def bus_name(bus: Bus) -> str:
    return bus.name or f"bus {bus.id}"


def player_names(game: Game, outcome: Outcome) -> list[str]:
    """For each firm, its team's name. A seat that a strategy played has the firm's."""
    return [
        game.room.teams[team].name if team else f"{entry.label} (computer)"
        for team, entry in zip(outcome.teams, game.entries, strict=True)
    ]


def merit_order(game: Game, outcome: Outcome) -> list[Data]:
    """Every block of every unit, cheapest bid first. Blocks that were not offered come last."""
    case, names = outcome.exchange.case, player_names(game, outcome)
    owners = {i: name for name, entry in zip(names, game.entries, strict=True) for i in entry.units}
    unsold_mw = outcome.cleared.p_mw[0].tolist() if outcome.cleared else [0.0] * len(case.units)
    rows = []
    for index, mw, bid, cost in outcome.blocks:
        sold_mw = min(max(unsold_mw[index], 0.0), mw)
        unsold_mw[index] -= sold_mw
        row = {"team": owners.get(index, ""), "unit": case.units[index].id, "mw": mw}
        rows.append(row | {"bid": bid if bid == bid else None, "cost": cost, "sold_mw": sold_mw})
    return sorted(rows, key=lambda row: (row["bid"] is None, row["bid"] or 0.0))


def terms_of(played: GameRound) -> Data:
    """The rules and the demand of a round, which everyone knows before it."""
    case, variants = played.exchange.case, played.variants
    loads = [(bus_name(bus), bus.load_mw) for bus in case.buses if bus.in_service and bus.load_mw]
    return {
        "currency": case.currency,
        **case.settings.model_dump(include={"payment", "line_limits", "emission_price"}),
        "price_floor": price_floor(played.exchange),
        "price_cap": played.exchange.price_cap,
        "forward_share": variants.forward_share,
        "shocks": [str(parse_shock(text)) for text in variants.shocks] + played.news,
        "load_mw": sum(mw for _, mw in loads),
        "buyers_mw": sum(min(d.p_max_mw, 1e6) for d in case.demands if d.in_service),
        "capacity_mw": sum(min(max(u.p_max_mw, 0.0), 1e6) for u in case.units if u.in_service),
        "n_buses": len(case.buses),
    }


def notes_on(outcome: Outcome) -> Iterator[str]:
    """What shaped the prices of a round, in sentences that name no bid."""
    case, cleared = outcome.exchange.case, outcome.cleared
    if cleared is None:
        yield NO_SOLUTION
        return
    if (unserved_mw := cleared.unserved_mw.sum()) > SOME_MW:
        yield f"{unserved_mw:.1f} MW of load could not be served. Lost load is priced at the cap."
    low, high = np.nanmin(cleared.bus_price), np.nanmax(cleared.bus_price)
    if high - low > 2 * SAME_PRICE:
        names = {bus.id: bus_name(bus) for bus in case.buses}
        # Under AC flow the limit may bind at the line's other end, which differs by the losses.
        full = 0.95 if case.settings.flow == "ac" else 0.999
        congested = [
            f"{names[line.from_bus]}–{names[line.to_bus]}"
            for line, flow_mw in zip(case.lines, cleared.flow_mw[0].tolist(), strict=True)
            if case.settings.line_limits and abs(flow_mw) > full * (line.rating_mw or np.inf)
        ]
        cause = (
            f"congestion on {', '.join(congested[:5])}"
            if congested
            else "losses or separate islands"
        )
        yield f"Prices ran from {_cents(low)} to {_cents(high)} between buses, because of {cause}."


def _cents(price: float) -> str:
    return f"{round(price, 2):z,.10g}".replace("-", "−")


def _unit(played: GameRound, index: int) -> Data:
    exchange = played.exchange
    unit, emission_price = exchange.case.units[index], exchange.case.settings.emission_price
    plant, weights = Plant(index, unit), Weights(1.0, emission_price)
    has_contract = played.variants.forward_share and exchange.truthful and unit.in_service
    return {
        "id": unit.id,
        "name": unit_name(unit),
        "bus": next(bus_name(bus) for bus in exchange.case.buses if bus.id == unit.bus),
        "p_min_mw": unit.p_min_mw * unit.in_service,
        "p_max_mw": unit.p_max_mw * unit.in_service,
        "first_cost": weights.of(*plant.slopes(0.0)),
        "cost": weights.of(*plant.slopes(plant.p_max_mw)),
        "emission_charge": emission_price * plant.slopes(plant.p_max_mw)[1],
        "forward_mw": float(exchange.forward_mw[0, index]) if has_contract else 0.0,
        "forward_price": float(exchange.forward_price[0, index]) if has_contract else None,
    }


def _sale(outcome: Outcome, index: int) -> Data:
    cleared, unit = outcome.cleared, outcome.exchange.case.units[index]
    assert cleared is not None
    sold_mw, price = float(cleared.p_mw[0, index]), float(cleared.price[0, index])
    return {
        "id": unit.id,
        "name": unit_name(unit),
        "sold_mw": sold_mw,
        "price": price,
        "paid_price": cleared.revenue_per_h[0, index] / sold_mw if sold_mw > SOME_MW else None,
        "why": _why(outcome, index, sold_mw, price),
    }


def _why(outcome: Outcome, index: int, sold_mw: float, price: float) -> str:
    """Compare the unit's bids with the price at its bus."""
    case, unit = outcome.exchange.case, outcome.exchange.case.units[index]
    offered = [block for block in outcome.blocks if block.unit == index and block.bid == block.bid]
    if not offered:
        return "It had nothing to offer."
    offered_mw, bids = sum(block.mw for block in offered), {round(b.bid, 2) for b in offered}
    asked = f"Your bid of {_cents(min(bids))} was" if len(bids) == 1 else "All your bids were"
    the_price = f"the price{' at its bus' * (len(case.buses) > 1)}, {_cents(price)}"
    if min(bids) > price + 2 * SAME_PRICE and sold_mw <= unit.p_min_mw + SOME_MW:
        least = "it ran only at its least output" if unit.p_min_mw else "it sold nothing"
        return f"{asked} above {the_price}, so {least}."
    if max(bids) < price - 2 * SAME_PRICE and sold_mw >= offered_mw - SOME_MW:
        return f"{asked} below {the_price}, so it sold all that you offered."
    if any(abs(bid - price) <= 2 * SAME_PRICE for bid in bids):
        return f"Your bid set {the_price}, so it sold only what was still needed."
    return f"It sold the part that you offered at or below {the_price}."


def _scores(cleared: tuple[GameRound, ...], removed: frozenset[int]) -> dict[int, Data]:
    scores: dict[int, Data] = defaultdict(lambda: {"profit": 0.0, "gain": 0.0, "missed": 0})
    for outcome in (outcome for played in cleared for outcome in played.outcomes.values()):
        for team, sent, seat in zip(outcome.teams, outcome.sent, outcome.seats, strict=False):
            if team:
                scores[team]["profit"] += seat.profit
                scores[team]["gain"] += seat.profit - seat.truthful_profit
                scores[team]["missed"] += not sent
    for key, rank in (("profit", "rank"), ("gain", "gain_rank")):
        # Teams whose amounts are equal to the cent share a rank.
        amounts = sorted(-round(score[key], 2) for id, score in scores.items() if id not in removed)
        for id, score in scores.items():
            score[rank] = None if id in removed else bisect_left(amounts, -round(score[key], 2)) + 1
    return dict(scores)
