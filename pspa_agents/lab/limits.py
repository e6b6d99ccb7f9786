"""How much one tab of the lab may ask of the server."""

from typing import Any

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.scenario import Scenario

MOST_STEPS = 2000
MOST_NUMBERS = 8_000_000  # in the traces of one tab
MOST_ROWS = {"buses": 10_000, "units": 5_000, "lines": 20_000, "demands": 5_000, "events": 200}
MOST_DAY_ROWS = 100_000  # buses, lines, units, buyers and storage units, times periods
MOST_CONSENSUS_ROUNDS = 500
MOST_ROUNDS = 1000  # of a repeated market
# For rounds and fronts, which clear the market many times without a pause.
MOST_RECLEARED_ROWS = 300
MOST_STARTS = 50  # each is a whole run


def check_fits(scenario: Scenario) -> None:
    for table, most in MOST_ROWS.items():
        if len(getattr(scenario, table)) > most:
            cause = f"has more than the lab's limit of {most:,} {table}"
            raise InputError(Fault(cause, scenario.source, hint="use `pspa run --html`"))
    tables = (scenario.buses, scenario.lines, scenario.participants, scenario.storage)
    if scenario.n_periods * sum(map(len, tables)) > MOST_DAY_ROWS:
        cause = f"its periods times its elements are above the lab's limit of {MOST_DAY_ROWS:,}"
        raise InputError(Fault(cause, scenario.source, hint="use `pspa day --html`"))
    for key, most in (("rounds", MOST_CONSENSUS_ROUNDS), ("starts", MOST_STARTS)):
        if (getattr(scenario.settings, key) or 0) > most:
            cause = f"{key} is above the lab's limit of {most}"
            raise InputError(Fault(cause, scenario.source, "settings"))


def check_can_clear_often(scenario: Scenario, purpose: str, command: str) -> None:
    rows = max(len(scenario.buses), len(scenario.participants)) * max(scenario.n_periods, 1)
    if rows > MOST_RECLEARED_ROWS:
        cause = (
            f"the lab {purpose} on at most {MOST_RECLEARED_ROWS} buses or units, "
            "counting each period of a day"
        )
        raise InputError(Fault(cause, scenario.source, hint=f"use `{command}`"))


def bound_rounds(market: Any) -> None:
    """Unless they are set, rounds grow with the width of the grid, which a shock can change."""
    if getattr(market.coordinator, "rounds", 0) > MOST_CONSENSUS_ROUNDS:
        market.coordinator.rounds = MOST_CONSENSUS_ROUNDS
        market.warnings.append(
            f"the lab holds a step to {MOST_CONSENSUS_ROUNDS} rounds of consensus iteration"
        )
