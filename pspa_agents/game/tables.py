"""Everything that was played, as tidy tables."""

from collections import defaultdict

import pandas as pd

from pspa_agents.game.game import Game, GameRound
from pspa_agents.game.outcome import Outcome
from pspa_agents.game.screens import Data, Screens, merit_order, player_names, terms_of

_TERMS = ("payment", "line_limits", "emission_price", "price_cap", "forward_share", "load_mw")


def tables_of(game: Game) -> dict[str, pd.DataFrame]:
    """By the names of their files. All but `teams` begin with the round and the market."""
    rows: dict[str, list[Data]] = defaultdict(list)
    screens = Screens(game)
    for team in game.room.teams.values():
        copy, firm = game.place_of(team)
        seat = {"team": team.name, "market": copy + 1, "firm": game.entries[firm].id}
        rows["teams"].append(seat | screens.score(team) | {"removed": team.removed})
    for played in game.cleared_rounds:
        terms = terms_of(played)
        for copy, outcome in played.outcomes.items():
            for name, found in _rows(game, played, terms, outcome).items():
                rows[name] += [{"round": played.number, "market": copy + 1} | row for row in found]
    return {name: pd.DataFrame(found) for name, found in rows.items() if found}


def _rows(game: Game, played: GameRound, terms: Data, outcome: Outcome) -> dict[str, list[Data]]:
    exchange, cleared, truthful = outcome.exchange, outcome.cleared, outcome.exchange.truthful
    assert truthful is not None
    case, names = exchange.case, player_names(game, outcome)
    summary = {key: terms[key] for key in _TERMS} | {"shocks": "; ".join(terms["shocks"])}
    summary |= {"solved": bool(cleared), "truthful_price": exchange.figures(truthful)["price"]}
    found = {"rounds": [summary | outcome.figures], "bids": merit_order(game, outcome)}
    if cleared is None:
        return found
    found["firms"] = [
        {"firm": entry.id, "team": name, "sent_bid": sent} | seat._asdict()
        for entry, name, sent, seat in zip(
            game.entries, names, outcome.sent, outcome.seats, strict=True
        )
    ]
    of_units = ("p_mw", "price", "revenue_per_h", "cost_per_h", "forward_per_h")
    found["units"] = [
        {"unit": unit.id, "bus": unit.bus} | {key: getattr(cleared, key)[0, k] for key in of_units}
        for k, unit in enumerate(case.units)
    ]
    found["prices"] = [
        {
            "bus": bus.id,
            "price": cleared.bus_price[0, k],
            "truthful_price": truthful.bus_price[0, k],
        }
        | {"load_mw": cleared.bus_load_mw[0, k], "unserved_mw": cleared.unserved_mw[0, k]}
        for k, bus in enumerate(case.buses)
    ]
    found["lines"] = [
        {"line": line.id, "from_bus": line.from_bus, "to_bus": line.to_bus}
        | {"p_from_mw": cleared.flow_mw[0, k], "rating_mw": line.rating_mw}
        for k, line in enumerate(case.lines)
    ]
    return found
