"""A repeated market's result as plain data, and back again.

The file holds each round's offers, dispatch, flows, prices and payments, and the trace of the
last round. The trace of an earlier round is made when it is asked for, by trading its offers.
"""

from typing import Annotated, Any

from pydantic import BaseModel, Field, NonNegativeInt, PositiveInt

from pspa_agents.day.result import DayResult
from pspa_agents.firms.exchange import Exchange, Offers
from pspa_agents.firms.offer import Offer
from pspa_agents.firms.result import Played, RepeatResult, parts_of
from pspa_agents.firms.roster import Entry
from pspa_agents.firms.rounds import Round
from pspa_agents.grid.elements import Finite, Id, Positive
from pspa_agents.saved import day as saved_day
from pspa_agents.saved import hour as saved_hour
from pspa_agents.saved.hour import Fetch, Stow, spelt_out
from pspa_agents.saved.index import Index
from pspa_agents.scenario.checks import check_scenario
from pspa_agents.scenario.scenario import Scenario

_Number = Annotated[Finite, Field(ge=0)]
_Numbers = _Number | tuple[_Number, ...]
_Offers = list[tuple[_Numbers, _Numbers | None]]  # each firm's markup and quantity


class _Firm(BaseModel):
    id: Id
    name: str
    units: list[NonNegativeInt]  # positions in the scenario
    strategy: str


class _Market(BaseModel):
    """The first scenario, or one that shocks have led to."""

    scenario: Scenario
    truthful: dict[str, Any] | None


class _Outcome(BaseModel):
    market: NonNegativeInt
    offers: _Offers
    cleared: dict[str, Any]


class RepeatIndex(BaseModel):
    seed: NonNegativeInt
    price_cap: Positive
    turn: PositiveInt
    notes: list[str]
    firms: Annotated[list[_Firm], Field(min_length=1)]
    markets: Annotated[list[_Market], Field(min_length=1)]
    outcomes: list[_Outcome]
    rounds: list[NonNegativeInt]  # Rounds with equal offers share an outcome.
    failed: _Offers | None
    last_hour: Index | None = None
    last_day: saved_day.DayIndex | None = None


def describe(result: RepeatResult, store: Stow) -> dict[str, Any]:
    last, entries, rounds, failed, notes, turn = parts_of(result)
    exchanges = list(dict.fromkeys([*(played.exchange for played in rounds), last]))
    outcomes = {played: k for k, played in enumerate(dict.fromkeys(rounds))}
    if isinstance(last.rule, type):
        remark = f"a saved run cannot hold {last.rule.__name__}, so the replays of rounds before"
        notes = [*notes, f"{remark} the last are traded by the buses of rule {last.rule.rule}"]
    replay = result.replay
    return {
        "seed": last.seed,
        "price_cap": last.price_cap,
        "turn": turn,
        "notes": notes,
        "firms": [entry._asdict() | {"strategy": entry.strategy_name} for entry in entries],
        "markets": [
            {"scenario": spelt_out(each.case), "truthful": each.truthful and each.truthful.plain()}
            for each in exchanges
        ],
        "outcomes": [
            {
                "market": exchanges.index(exchange),
                "offers": _plain(offers),
                "cleared": cleared.plain(),
            }
            for exchange, offers, cleared in outcomes
        ],
        "rounds": [outcomes[played] for played in rounds],
        "failed": failed and _plain(failed),
    } | (
        {"last_day": saved_day.describe(replay, store)}
        if isinstance(replay, DayResult)
        else {"last_hour": saved_hour.describe(replay, store)}
    )


def rebuild(index: RepeatIndex, fetch: Fetch, file: str) -> RepeatResult:
    entries = [Entry(**dict(firm)) for firm in index.firms]
    exchanges = [_exchange(market, index, file) for market in index.markets]
    try:
        outcomes = []
        for outcome in index.outcomes:
            exchange = exchanges[outcome.market]
            if exchange.truthful is None:
                raise ValueError("a round has no truthful market")
            cleared = Round.from_plain(outcome.cleared, exchange.case)
            outcomes.append(Played(exchange, _offers(outcome.offers, exchange), cleared))
        rounds = [outcomes[k] for k in index.rounds]
    except IndexError:
        raise ValueError("its index lists too little") from None
    failed = None if index.failed is None else _offers(index.failed, exchanges[-1])
    result = RepeatResult(exchanges[-1], entries, rounds, failed, index.notes, index.turn)
    if index.last_day:
        result.replay = saved_day.rebuild(index.last_day, fetch, file)
    elif index.last_hour:
        result.replay = saved_hour.rebuild(index.last_hour, fetch, file)
    return result


def _exchange(market: _Market, index: RepeatIndex, file: str) -> Exchange:
    case, first = market.scenario, index.markets[0].scenario
    check_scenario(case.model_copy(update={"source": file}), supply=False)
    owned = [firm.units for firm in index.firms]
    if (len(case.buses), case.n_periods) != (len(first.buses), first.n_periods):
        raise ValueError("its scenarios do not fit each other")
    exchange = Exchange(case, case.settings.rule, owned, index.seed, index.price_cap)
    exchange.truthful = None if market.truthful is None else Round.from_plain(market.truthful, case)
    return exchange


def _plain(offers: Offers) -> list[list[Any]]:
    def plain(numbers: Any) -> Any:
        return list(map(float, numbers)) if isinstance(numbers, tuple) else float(numbers)

    return [
        [plain(o.markup), None if o.quantity_mw is None else plain(o.quantity_mw)] for o in offers
    ]


def _offers(saved: _Offers, exchange: Exchange) -> Offers:
    lengths = {len(numbers) for pair in saved for numbers in pair if isinstance(numbers, tuple)}
    if len(saved) != len(exchange.fleets) or lengths - {len(exchange.fleets[0])}:
        raise ValueError("its offers do not fit its firms")
    return tuple(Offer(*pair) for pair in saved)
