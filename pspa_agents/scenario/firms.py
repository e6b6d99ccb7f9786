"""The owners of units, as a scenario states them, and their checks."""

from collections.abc import Iterator, Sequence
from typing import Literal

from pspa_agents.grid.elements import Unit
from pspa_agents.grid.record import Id, Record, key
from pspa_agents.scenario.wording import show


class Firm(Record):
    """An owner of units, which bids for them in a repeated market. A single run ignores it."""

    id: Id = key("Id", "A whole number or a text that no other firm has.")
    name: str = key("Name", "The name that tables and pictures show.", "")
    units: tuple[Id, ...] = key("Units", "The ids of the units that the firm owns.")
    strategy: Literal["truthful", "best-markup", "best-quantity", "roth-erev"] = key(
        "Strategy",
        "How the firm bids: at cost, with its best markup, with its best quantity, or by "
        "Roth-Erev learning.",
        "truthful",
    )


def ownership_problems(
    firms: Sequence[Firm], units: Sequence[Unit]
) -> Iterator[tuple[int, str, str]]:
    """The firm's row, a cause and a hint."""
    known = {str(unit.id): unit for unit in units} if firms else {}
    owners: dict[Id, Firm] = {}
    for row, firm in enumerate(firms):
        if not firm.units:
            yield row, "owns no unit", "list the ids of its units"
        for id in firm.units:
            unit = known.get(str(id))
            if unit is None or unit.id != id:
                hint = f"did you mean {show(unit.id)}?" if unit else "correct it, or add that unit"
                yield row, f"unit {show(id)} does not exist", hint
            elif owners.get(id) is firm:
                yield row, f"lists unit {id} twice", "remove one"
            elif id in owners:
                yield row, f"unit {id} belongs to firm {owners[id].id} already", "give it one owner"
            elif unit.p_min_mw < 0:
                cause = f"unit {id} can draw power, and a firm only sells"
                yield row, cause, "leave it without an owner"
            owners.setdefault(id, firm)
