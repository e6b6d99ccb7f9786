"""A report for people, in a terminal: how the run ended, its totals, and then its tables."""

from collections.abc import Callable, Iterator
from operator import attrgetter

import numpy as np

from pspa_agents.day.result import DayResult
from pspa_agents.files import printable
from pspa_agents.market.explanation.parts import count
from pspa_agents.market.initialisation.convexity import nonconvex_units
from pspa_agents.market.initialisation.setup import emits
from pspa_agents.market.record.result import Result
from pspa_agents.registry import OPTIMAL_RULE
from pspa_agents.studies.report import AnyReport, DayReport, RepeatReport, Report
from pspa_agents.views.report.day import print_day_tables
from pspa_agents.views.report.hour import FLOWS, print_hour_tables
from pspa_agents.views.report.repeat import print_repeat_tables, terms
from pspa_agents.views.report.settlement import print_settlement
from pspa_agents.views.report.terminal import plain_console, print_title


def print_report(report: AnyReport) -> None:
    """Print the report of a solved hour, day or repeated market."""
    console, case = plain_console(), report.scenario
    if isinstance(report, RepeatReport):
        print_title(f"{case.name}: {terms(report.result)}")
        console.print(report.result.message)
        print_repeat_tables(report.result)
        report = report.last
    else:
        print_title(f"{case.name}: {_conditions(report)}")
        _print_ending(report.result)
        console.print()
        for label, text in _total_lines(report):
            console.print(printable(f"{label:<11}{text}"))
        (print_day_tables if isinstance(report, DayReport) else print_hour_tables)(report.result)
    if report.settlement:
        print_settlement(report)


def _conditions(report: Report) -> str:
    case, settings = report.scenario, report.scenario.settings
    span = f"{count(case.n_periods, 'period')} of {case.period_h:g} h, "
    beta = f", β = {settings.beta:g}" if settings.beta else ""
    text = f"rule {report.result.rule}, w = {settings.w:g}{beta}{FLOWS[settings.flow]}"
    return span + text if case.n_periods else text


def _total_lines(report: Report) -> Iterator[tuple[str, str]]:
    """An hour has rates, such as `cost_per_h`, where a day has amounts, such as `cost`."""
    result, case = report.result, report.scenario
    is_day = isinstance(report, DayReport)

    def money(name: str) -> str:
        if is_day:
            return f"{report.total(name):.2f} {case.currency}"
        return f"{report.total(f'{name}_per_h'):.4f} {case.currency}/h"

    def power(mw_of: Callable[[Result], float]) -> str:
        if is_day:
            return f"{sum(map(mw_of, result.periods)) * case.period_h:z.1f} MWh"
        return f"{mw_of(result):z.3f} MW"

    if not is_day:
        yield "Objective", f"{result.objective:.4f}"
    yield "Gap", _gap_text(result)
    yield "Cost", money("cost")
    if case.demands:
        yield "Value", money("value")
    if case.demands and not is_day:
        yield "Welfare", money("welfare")
    if emits(case):
        emitted = f"{result.emission_t:.6g} t" if is_day else f"{result.emission_t_per_h:.6f} t/h"
        yield "Emission", f"{emitted} {_emission_terms(result)}".strip()
    bought = (
        f" fixed, and {power(lambda hour: hour.demands.p_mw.sum())} bought" if case.demands else ""
    )
    yield "Load", power(attrgetter("load_mw")) + bought
    if case.settings.lost_load_price is not None:
        price = f"{case.settings.lost_load_price:g} {case.currency}/MWh"
        yield "Unserved", f"{power(attrgetter('unserved_mw'))} of the fixed load, valued at {price}"
    yield "Loss", power(attrgetter("loss_mw"))


def percent(share: float) -> str:
    """To three digits, and down to a millionth."""
    digits = np.format_float_positional(round(100 * share, 4) + 0.0, 3, fractional=False, trim="-")
    return f"{digits}%"


def shortfall(result: Result | DayResult) -> str:
    """What keeps a market that has come to rest from being a success, if anything."""
    if result.solved and result.gap is None and not nonconvex_units(result.scenario):
        return "with no optimum to check it by"
    parts = []
    if result.fell_short:
        parts.append(f"{percent(result.gap or 0.0)} above the optimum")
    if result.prices_off:
        parts.append(f"with prices {percent(result.price_gap or 0.0)} off")
    return ", ".join(parts)


def _print_ending(result: Result | DayResult) -> None:
    console = plain_console()
    work = f"{count(result.steps, 'step')} and {result.load_flows} load flows. {result.message}"
    if missed := shortfall(result):
        console.print(f"Stopped {missed}, after {work}", style="yellow", soft_wrap=True)
        if result.gap is not None:
            console.print(f"--rule {OPTIMAL_RULE} finds the optimum and its prices.")
    elif result.overloaded:
        console.print(
            f"Converged with a line overloaded, in {work}", style="yellow", soft_wrap=True
        )
    else:
        console.print(f"Converged in {work}", soft_wrap=True)


def _gap_text(result: Result | DayResult) -> str:
    if result.gap is None and nonconvex_units(result.scenario):
        if isinstance(result, DayResult):
            return "unknown: the case is non-convex"
        return "unknown: `pspa compare` finds the global optimum of a copper plate"
    if result.gap is None:
        return f"unknown: rule {OPTIMAL_RULE} finds no optimum"
    prices = "" if result.price_gap is None else f", {percent(result.price_gap)} in price (median)"
    return f"{percent(result.gap)} to the optimum{prices}"


def _emission_terms(result: Result | DayResult) -> str:
    settings = result.scenario.settings
    price = f"at a price of {result.emission_price:.6g} {result.scenario.currency}/t"
    if (cap := settings.emission_cap_t_per_h) is None:
        return price if result.emission_price else ""
    binds = result.emission_price > settings.emission_price
    return f"{price}; the cap of {cap:g} t/h {'binds' if binds else 'does not bind'}"
