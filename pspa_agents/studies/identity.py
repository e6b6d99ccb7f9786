"""What makes two studies the same one, in whichever releases they were started."""

import hashlib
import inspect
import json
import re
from typing import Any

from pspa_agents.scenario.draft import TABLES
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.versions import Keys, keys_beyond
from pspa_agents.studies.plan import Plan

_NO_INPUTS = {"events", "lesson"}
_NOT_GRID = {
    "name",
    "description",
    "credit",
    "currency",
    "settings",
    "source",
    "notes",
    *_NO_INPUTS,
}


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def present_keys(scenario: Scenario) -> Keys:
    """The keys that this release knows. One that is optional and not in use is left out."""
    keys = {}
    for name, value in scenario.model_dump(exclude={"source", "notes", *TABLES}).items():
        if value not in (None, {}):
            keys[name] = list(value) if isinstance(value, dict) else []
    return keys | {name: list(kind.model_fields) for name, kind in TABLES.items()}


def input_digests(plan: Plan, keys: Keys) -> dict[str, str]:
    """Whatever can change a row, by the name that a refusal gives it.

    Only `keys` count, in their order, so this is what the release that knew them worked out.
    """
    stated = plan.scenario.model_dump()
    known = {name: _cut(stated.get(name), inner) for name, inner in keys.items()}
    parts = {
        "grid": {name: value for name, value in known.items() if name not in _NOT_GRID},
        "settings": {key: value for key, value in known["settings"].items() if key != "rule"},
        "rules": list(map(_rule_text, plan.rules)),
        "weights": plan.weights,
        "loads": plan.levels,
        "outages": plan.outages,
    }
    # Each of the rest has a digest only where it is used, as in the releases that lacked it.
    emission = [[pair for pair in case if "emission" in pair[0]] for case in plan.overrides]
    if any(emission):
        parts["emission prices, caps or points"] = emission
    if emission != [list(case) for case in plan.overrides]:
        parts["varied settings"] = plan.overrides
    if plan.agents:
        parts["agents"] = list(map(_rule_text, plan.agents))
    if plan.scenario.events:  # Only those with a period or a round are left in a study.
        parts["events"] = [
            event.model_dump(exclude_defaults=True) for event in plan.scenario.events
        ]
    if plan.seeds[0] is not None:
        parts["seeds"] = plan.seeds
    if plan.play:
        parts["days"] = [plan.play.days]
        parts["strategies"] = [_rule_text(choice) for _, choice in plan.play.strategies]
    return {name: digest(json.dumps(part).encode()) for name, part in parts.items()}


def differences(plan: Plan, keys: Keys, digests: dict[str, Any]) -> list[str]:
    """The inputs in which the plan differs from a study that stored these keys and digests."""
    scenario = plan.scenario
    # What a reader now makes of more columns of an unchanged file is no new input.
    inferred = {
        (table, key)
        for table, key, column in scenario.inferred
        if column == tuple(getattr(record, key) for record in getattr(scenario, table))
    }
    added = {table for table, key in set(keys_beyond(scenario, keys)) - inferred} - _NO_INPUTS
    newer = {"settings" if table == "settings" else "grid" for table in added}
    own = input_digests(plan, keys)
    # The first release listed itself among the inputs.
    names = dict.fromkeys(name for name in (*own, *digests) if name != "release")
    return [name for name in names if name in newer or digests.get(name) != own.get(name)]


def _cut(value: Any, keys: Any) -> Any:
    if isinstance(value, dict):
        return {key: value.get(key) for key in keys}
    return [_cut(row, keys) for row in value] if keys and isinstance(value, tuple) else value


def _rule_text(rule: str | type) -> str:
    if isinstance(rule, str):
        return rule
    try:
        return inspect.getsource(rule)
    except (OSError, TypeError):  # as in a notebook
        codes = [method.__code__ for method in vars(rule).values() if inspect.isfunction(method)]
        text = repr([rule.__name__, *((code.co_code, code.co_consts) for code in codes)])
        return re.sub(r"<code object .*?>(?=[,)])", "<code>", text)  # without its address
