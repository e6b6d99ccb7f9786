"""Runs that the tests of the player, the explanations and saved runs share."""

from functools import cache

from pspa_agents import Bus, Demand, Event, Line, MarketModel, Scenario, Unit, load_scenario
from tests.grids import edited

RULES = ("paper", "marginal", "pool")
MARKUP = "</script><b>"


@cache
def finished(name, rule, **settings):
    return MarketModel(name, rule, **settings).run()


@cache
def eventful(rule):
    """Rests, a shock with no load flow, a trip and a change of weights."""
    events = (
        Event(step=20, kind="load", bus=3, load_mw=9000),
        Event(step=22, kind="load", bus=3, load_mw=150),
        Event(step=25, kind="trip_line", line=1),
        Event(step=28, kind="weight", w=0.6, beta=0.1),
    )
    case = load_scenario("three-bus").model_copy(update={"events": events})
    return MarketModel(case, rule, line_limits=rule == "pool").run()


def overloaded_grid():
    """No dispatch has a load flow."""
    return edited(load_scenario("two-bus"), "buses", 2, load_mw=9000.0)


def lone_plate():
    """One bus, no line, and a loss formula."""
    return Scenario(
        buses=[Bus(id=1, load_mw=120)],
        units=[
            Unit(id=1, bus=1, p_max_mw=100, cost=(0, 10, 0.05)),
            Unit(id=2, bus=1, p_max_mw=100, cost=(0, 14, 0.05)),
        ],
        lines=[],
        losses={"b": [[2e-4, 0], [0, 1e-4]]},
        settings={"flow": "copper"},
    )


def textbook_market():
    """A fixed load, a unit that buys, and a demand in blocks. It clears at 140 MW and 24."""
    return Scenario(
        buses=[Bus(id=1, load_mw=20)],
        units=[
            Unit(id=1, bus=1, p_max_mw=400, cost=(0, 10, 0.05)),
            Unit(id=2, bus=1, p_min_mw=-300, p_max_mw=0, cost=(0, 40, 0.1)),
        ],
        demands=[Demand(id=1, bus=1, p_max_mw=80, value_points=((0, 0), (40, 1800), (80, 2400)))],
        settings={"flow": "copper"},
    )


def named_grid():
    """Its ids and names would do harm if they were taken for markup, a template or a formula."""
    return Scenario(
        name=f"{MARKUP}grid",
        description="<img src=x onerror=alert(1)>",
        currency="<i>",
        buses=[
            Bus(id=MARKUP, name="=1+1", kind="slack"),
            Bus(id="{price}", name=MARKUP, load_mw=50),
            Bus(id=7, name="\x1b[31m", load_mw=10),
        ],
        units=[Unit(id="<u>", bus=MARKUP, p_max_mw=float("inf"), cost=(0, 10, 0.1))],
        lines=[
            Line(id="[sales: x]", from_bus=MARKUP, to_bus="{price}", r_pu=0.01, x_pu=0.1),
            Line(id=2, from_bus=7, to_bus="{price}", r_pu=0.01, x_pu=0.1),
        ],
    )
