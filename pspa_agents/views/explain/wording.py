"""What is said about a bus and about a line under every rule, beside the rule's own words."""

from typing import Any

from pspa_agents.market.explanation.script import (
    MISSING,
    UNFOUNDED,
    Links,
    each,
    head,
    say,
    unless,
    when,
    work,
)
from pspa_agents.market.record.layout import positions_of
from pspa_agents.market.rule import find_explanation
from pspa_agents.scenario.settings import Settings

_MADE = (
    when(
        "flow_solved",
        say("Unit {id} made {p_before_mw} MW, planned {planned_mw} MW, and makes {p_mw} MW."),
        otherwise=[say("Unit {id} made {p_before_mw} MW and planned {planned_mw} MW.")],
    ),
    when("pinned=1", say("That plan is its upper limit.")),
    when("pinned=-1", say("That plan is its lower limit.")),
)
_SHED = say(
    "Of the load here, {p_before_mw} MW was unserved, and {planned_mw} MW is planned to be."
)
_TAKEN = (
    when(
        "flow_solved",
        say(
            "Buyer {id} took {taken_before_mw} MW, planned {wanted_mw} MW, and takes {taken_mw} MW."
        ),
        otherwise=[say("Buyer {id} took {taken_before_mw} MW and planned {wanted_mw} MW.")],
    ),
    when("pinned=-1", say("That plan is all that it can use.")),
)
_OUTPUTS = when(
    "units",
    head(3, "Load flow"),
    unless("flow_solved", say("The load flow found no solution for this plan.")),
    each(
        "units",
        unless("in_service", unless("sheds", say("{noun} {id} is out of service."))),
        when(
            "in_service",
            when(
                "stays",
                say("{noun} {id} stays at {size_mw} MW."),
                otherwise=[
                    when("buys", *_TAKEN, otherwise=[when("sheds", _SHED, otherwise=_MADE)])
                ],
            ),
            when("takes_up", say("It makes up for what the plans together leave unbalanced.")),
        ),
    ),
)

_LINE_FLOW = (
    head(3, "Load flow"),
    when(
        "flow_solved",
        when(
            "loss_mw",
            work("Loss, sent − received", "{sent_mw} − {received_mw}", "loss_mw", "MW"),
        ),
        when(
            "overload_mw",
            say("The line is overloaded: {overload_mw} MW above its rating of {rating_mw} MW."),
            otherwise=[when("rating_mw", say("It is within its rating of {rating_mw} MW."))],
        ),
        otherwise=[say("The load flow found no solution for this plan.")],
    ),
)


_DEAD = say("The bus is out of service, or cut off from every unit. It has no price.")
_OUT = say("The line is out of service.")
_TITLES = {
    "buses": "Bus {id}",
    "lines": "Line {id}, from bus {from_bus.id} to bus {to_bus.id}",
}
_LINKS: Links = {
    "buses": {
        "units": ("units", "bus", ""),
        "free_units": ("units", "bus", "movable"),
        "free_sellers": ("units", "bus", "sells_freely"),
    },
}


def wording_of(settings: Settings) -> dict[str, Any]:
    """All that it takes to put the facts of a step into words, as plain data."""
    explanation = find_explanation(settings)
    bus = [*explanation.bus, when("traded", _OUTPUTS)]
    line = [*explanation.line, *_LINE_FLOW, *explanation.line_flow] * (settings.flow != "copper")
    return {
        "scripts": {
            "buses": [when("energised", *bus, otherwise=[_DEAD])],
            "lines": [when("in_service", *line, otherwise=[_OUT])],
        },
        "titles": _TITLES,
        "links": {
            table: {**_LINKS.get(table, {}), **explanation.links.get(table, {})}
            for table in (*_LINKS, *explanation.links)
        },
        "references": {"from_bus": "buses", "to_bus": "buses"} | positions_of(settings.rule),
        "missing": MISSING,
        "unfounded": UNFOUNDED,
    }
