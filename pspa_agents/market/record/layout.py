"""Which tables and columns a step of the trace holds. Each rule declares its own."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from importlib import import_module

from pspa_agents.registry import RULES


@dataclass(frozen=True)
class Layout:
    # For each table, the columns that every step with prices holds. They are shown first, in
    # this order, on which users' scripts rely.
    columns: Mapping[str, str] = field(default_factory=dict)
    # The same, for tables that only some steps have.
    optional: Mapping[str, str] = field(default_factory=dict)
    # Columns that a step may lack, as older saved runs do, and what explanations then assume.
    # A table that it lacks is taken to have no rows.
    defaults: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    # Columns that hold a position in one of the scenario's lists, and are shown as ids.
    positions: Mapping[str, str] = field(default_factory=dict)
    # Columns that hold a whole number below the length of such a list.
    ranks: Mapping[str, str] = field(default_factory=dict)
    # Columns that hold a code, and are shown as its word.
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # Columns that neither an explanation nor the player reads, as "table.column".
    untold: tuple[str, ...] = ()


COMMON = Layout(
    columns={
        "terms": "cost_weight emission_weight",
        "buses": "price load_mw",
        "units": "p_before_mw planned_mw cost_slope emission_slope incremental pinned in_service "
        "p_mw",
    },
    optional={
        "lines": "p_from_mw p_to_mw loss_mw overload_mw in_service",
        "shocked_buses": "bus",
        "shocked_units": "unit",
        "shocked_lines": "line",
        "shocked_ratings": "line rating_mw",
        "shocked_limits": "unit p_min_mw p_max_mw",
        "shocked_settings": "",
    },
    positions={
        "bus": "buses",
        "seller": "buses",
        "buyer": "buses",
        "unit": "units",
        "line": "lines",
    },
)


def layout_of(rule: str) -> Layout:
    return import_module(RULES[rule]).RULE.layout


def positions_of(rule: str) -> dict[str, str]:
    return {**COMMON.positions, **layout_of(rule).positions}


def first_columns(rule: str, table: str) -> list[str]:
    return [
        name for one in (COMMON, layout_of(rule)) for name in one.columns.get(table, "").split()
    ]


def table_names() -> set[str]:
    """Every table that the trace of any rule can hold."""
    layouts = [COMMON, *map(layout_of, RULES)]
    return {name for one in layouts for name in (*one.columns, *one.optional, *one.defaults)}
