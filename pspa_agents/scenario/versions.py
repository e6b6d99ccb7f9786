"""Which keys each version of the scenario format has, so that the lowest can be written."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pspa_agents.scenario.scenario import Scenario

# For each top-level key, the keys within it.
Keys = Mapping[str, Sequence[str]]

# Never to be changed, in content or order: the digests in stored studies rest on it.
FORMAT_1: Keys = {
    name: keys.split()
    for name, keys in {
        "name": "",
        "description": "",
        "credit": "",
        "currency": "",
        "base_mva": "",
        "settings": "rule w beta gamma reference_cost_per_h reference_emission_t_per_h conic_form "
        "line_limits reactive_limits alpha max_steps alpha_min tolerance theta eq15 rounds",
        "buses": "id name kind load_mw load_mvar shunt_mw shunt_mvar vm_pu va_deg base_kv x y "
        "in_service",
        "units": "id name bus p_min_mw p_max_mw p_start_mw q_min_mvar q_max_mvar q_mvar cost "
        "cost_points emission emission_exp in_service",
        "lines": "id name from_bus to_bus r_pu x_pu b_pu tap_ratio shift_deg rating_mw in_service",
        "events": "step kind bus unit line load_mw load_mvar factor w beta",
    }.items()
}
# Format 2 added no keys to events. Format 3 also added keys to the tables that are new in 2.
_ADDED_IN_3 = {
    ("lesson", ""),
    ("settings", "lost_load_price"),
    ("units", "cost_profile"),
    ("units", "p_before_mw"),
}
_MOST_PERIODS_IN_2 = 672
_KINDS_IN_1 = "load fuel_price weight trip_line restore_line trip_unit restore_unit"


def keys_beyond(scenario: Scenario, known: Keys) -> Iterator[tuple[str, str]]:
    """What the scenario uses that `known` lacks: a table and its key, or a top-level key and ""."""
    stated = scenario.model_dump(exclude_defaults=True, exclude={"source", "notes"})
    for name, value in stated.items():
        if name not in known:
            yield name, ""
        elif known[name]:
            rows = [value] if isinstance(value, dict) else value
            yield from ((name, key) for key in sorted(set().union(*rows) - set(known[name])))


def lowest_version(scenario: Scenario) -> int:
    """The oldest format that holds the scenario, so that older releases can read it."""
    added = set(keys_beyond(scenario, FORMAT_1))
    if (
        not added.isdisjoint(_ADDED_IN_3)
        or any(table == "events" for table, _ in added)
        or any(event.kind not in _KINDS_IN_1.split() for event in scenario.events)
        or any(d.p_max_profile is not None or d.value_profile is not None for d in scenario.demands)
        or any(s.loss_per_h or s.inflow_mw for s in scenario.storage)
        or scenario.settings.rule == "local"
        or scenario.n_periods > _MOST_PERIODS_IN_2
    ):
        return 3
    return 2 if added else 1


def stated_settings(scenario: Scenario, version: int) -> dict[str, Any]:
    """A setting that was given stays, even at its default, which a later release may change."""
    keys = set(FORMAT_1["settings"]) if version == 1 else None
    return scenario.settings.model_dump(include=keys, exclude_unset=True, exclude_none=True)
