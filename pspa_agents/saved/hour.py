"""One hour's result as plain data and arrays, and back again."""

import json
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from pspa_agents.errors import Fault, InputError
from pspa_agents.grid.elements import Id
from pspa_agents.market.market import find_gaps
from pspa_agents.market.record.layout import COMMON, layout_of, positions_of
from pspa_agents.market.record.recorder import WELFARE
from pspa_agents.market.record.result import Gaps, Result
from pspa_agents.market.record.trace import Step, Tables, Trace
from pspa_agents.saved.index import Array, Index, Outcome
from pspa_agents.scenario.checks import check_scenario
from pspa_agents.scenario.scenario import Scenario

# Puts an array away and returns its entry in the index; and the reverse.
Stow = Callable[[np.ndarray], Any]
Fetch = Callable[[Array | list[Id]], np.ndarray]

_FRAMES = ("buses", "units", "lines", "demands")
# A step has these only where there are buyers, or where load may be shed.
_UNSTATED = {"unserved_mw", *(prefix + name for name in WELFARE for prefix in ("", "trial_"))}
_FRAME_COLUMNS = {
    "buses": "price load_mw",
    "units": "p_mw in_service",
    "lines": "p_from_mw p_to_mw overload_mw in_service",
    "demands": "p_mw value_per_h in_service",
}


def describe(result: Result, store: Stow) -> dict[str, Any]:
    index: dict[str, Any] = {
        "outcome": plain({name: getattr(result, name) for name in Outcome.model_fields}),
        "gaps": plain({"objective": result.gap, "price": result.price_gap}),
        "overrides": result.trace.overrides,
        "first_scenario": spelt_out(result.trace.scenario),
        "last_scenario": spelt_out(result.scenario),
    }
    for name in _FRAMES:
        frame = getattr(result, name).reset_index()
        index[name] = {column: store(frame[column].to_numpy()) for column in frame}
    index["steps"] = [stowed(step, store) for step in result.trace.steps]
    return index


def stowed(step: Step, store: Stow) -> dict[str, Any]:
    """A day's columns, which have a row for each period, are stored flat."""
    return {
        "summary": plain(step.summary),
        "tables": {
            name: {column: store(values.ravel()) for column, values in table.items()}
            for name, table in step.tables.items()
        },
    }


def plain(values: Mapping[str, Any]) -> dict[str, Any]:
    items = {k: v.item() if isinstance(v, np.generic) else v for k, v in values.items()}
    return {k: None if isinstance(v, float) and math.isnan(v) else v for k, v in items.items()}


def spelt_out(scenario: Scenario) -> dict[str, Any]:
    """With every setting spelt out, since a later release may change a default."""
    stated = json.loads(scenario.model_dump_json(exclude_defaults=True))
    # Left out when it is unused, so that releases which lack it can read the file.
    unused = {"lost_load_price"} if scenario.settings.lost_load_price is None else None
    return stated | {"settings": scenario.settings.model_dump(exclude=unused)}


def rebuild(index: Index, fetch: Fetch, file: str) -> Result:
    scenario = index.first_scenario
    # A period of a day, or a round, starts from the grid that earlier shocks have left.
    check_scenario(scenario.model_copy(update={"source": file}), supply=False)
    if index.outcome.rule != scenario.settings.rule:
        raise ValueError("its outcome and its settings name different rules")
    frames = {}
    for name in _FRAMES:
        columns = {column: fetch(entry) for column, entry in getattr(index, name).items()}
        ids = columns.pop("id", None)
        if ids is None:
            raise ValueError(f"the table {name} has no ids")
        if index.outcome.objective is not None:
            needed = set(_FRAME_COLUMNS[name].split() if len(ids) else ())
            numeric = {column for column, values in columns.items() if values.dtype.kind != "O"}
            if len(ids) != len(getattr(scenario, name)) or not needed <= numeric:
                raise ValueError(f"the table {name} does not fit the scenario")
        frames[name] = pd.DataFrame(columns, index=pd.Index(ids, name="id"), copy=True)

    steps = []
    for number, step in enumerate(index.steps):
        stated = step.summary.model_dump(exclude=_UNSTATED - step.summary.model_fields_set)
        summary = {key: math.nan if value is None else value for key, value in stated.items()}
        tables = {
            name: {column: fetch(entry) for column, entry in table.items()}
            for name, table in step.tables.items()
        }
        if summary["step"] != number:
            raise ValueError(f"step {number} is missing")
        if flaw := _flaw(tables, scenario):
            raise InputError(Fault(f"is damaged: {flaw}", file, f"step {number}"))
        steps.append(Step(summary, tables))
    if len(steps) != index.outcome.steps + 1:
        raise ValueError("its index lists too little")
    trace = Trace(scenario, steps, index.overrides)
    gaps = Gaps(**dict(index.gaps)) if index.gaps else find_gaps
    return Result(
        **dict(index.outcome), **frames, scenario=index.last_scenario, trace=trace, gaps=gaps
    )


def _flaw(tables: Tables, scenario: Scenario) -> str:
    """What would trip up a view of this step, if anything."""
    rule = scenario.settings.rule
    own = layout_of(rule)
    needed = [
        item for item in (*COMMON.optional.items(), *own.optional.items()) if item[0] in tables
    ]
    if any(not name.startswith("shocked_") for name in tables):
        needed += [*COMMON.columns.items(), *own.columns.items()]
    for name, columns in needed:
        if missing := set(columns.split()) - set(tables.get(name, ())):
            return f"the table {name} lacks {', '.join(sorted(missing))}"
    sizes = {name: len(getattr(scenario, name)) for name in ("buses", "lines")}
    sizes["units"] = len(scenario.participants)
    bounds = {column: sizes[name] for column, name in {**positions_of(rule), **own.ranks}.items()}
    bounds |= {column: len(words) for column, words in own.labels.items()}
    for name, table in tables.items():
        lengths = {len(values) for values in table.values()}
        if len(lengths) != 1 or lengths != {(sizes | {"terms": 1}).get(name, max(lengths))}:
            return f"the table {name} has the wrong number of rows"
        for column in bounds.keys() & table.keys():
            values = table[column]
            if values.dtype.kind != "i" or ((values < 0) | (values >= bounds[column])).any():
                return f"{column} in the table {name} is out of range"
    return ""
