"""The keys of a scenario as the page's controls show them, from the fields' own descriptions."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from pspa_agents.grid.elements import Bus, Demand, Line, Losses, Store, Unit
from pspa_agents.scenario.events import KINDS, Event
from pspa_agents.scenario.firms import Firm
from pspa_agents.scenario.lesson import Lesson
from pspa_agents.scenario.scenario import Scenario
from pspa_agents.scenario.settings import Settings

# The settings that the lab has controls for, in their groups.
GROUPS = {
    "Market": ("lost_load_price", "alpha", "starts", "seed"),
    "Grid": ("flow", "line_limits"),
    "Emission": ("emission_price", "emission_cap_t_per_h", "w", "beta"),
    "The paper’s rule": ("mend",),
    "Messages between buses": ("rounds", "message_loss", "message_delay", "activation"),
    "Firms": ("payment", "price_cap"),
}
CONTROLLED = tuple(key for keys in GROUPS.values() for key in keys)

_RECORDS: dict[str, type[BaseModel]] = {
    "settings": Settings,
    "events": Event,
    "scenario": Scenario,
    "buses": Bus,
    "lines": Line,
    "units": Unit,
    "demands": Demand,
    "storage": Store,
    "firms": Firm,
    "losses": Losses,
    "lesson": Lesson,
}


class _Schema(GenerateJsonSchema):
    # No control shows a table, so its default does not matter.
    ignored_warning_kinds = {"non-serializable-default"}  # noqa: RUF012


def page_fields() -> dict[str, Any]:
    shocks = {kind: {"title": info.title, "needs": info.needs} for kind, info in KINDS.items()}
    fields = {name: _fields_of(record) for name, record in _RECORDS.items()}
    return {"fields": fields, "groups": GROUPS, "shocks": shocks}


def _fields_of(record: type[BaseModel]) -> dict[str, dict[str, Any]]:
    fields = {}
    for name, schema in record.model_json_schema(schema_generator=_Schema)["properties"].items():
        kind, *others = schema.get("anyOf", [schema])
        default = schema.get("default")
        fields[name] = {key: schema.get(key, "") for key in ("title", "unit", "description")} | {
            "type": kind.get("type"),
            "options": kind.get("enum"),
            "optional": {"type": "null"} in others,
            "default": None if default in (float("inf"), -float("inf")) else default,
        }
    return fields
