"""Why a bus has its price: the answer first, and then the equations with one step's numbers."""

import math
import textwrap
from collections.abc import Iterator
from typing import Literal

from pspa_agents.errors import Fault, InputError
from pspa_agents.files import printable
from pspa_agents.grid.elements import Id
from pspa_agents.grid.topology import name_some
from pspa_agents.market.explanation.parts import Caption
from pspa_agents.market.explanation.script import Block, Row, perform
from pspa_agents.market.record.result import Result
from pspa_agents.market.record.state import state_of
from pspa_agents.market.rule import find_explanation
from pspa_agents.views.explain.answer import Answers
from pspa_agents.views.explain.captions import captions, phase_names
from pspa_agents.views.explain.facts import GridFacts
from pspa_agents.views.explain.price_parts import PriceReader
from pspa_agents.views.explain.wording import wording_of

__all__ = ["explain"]

_WIDTH = 96


def explain(
    result: Result,
    step: int | Literal["last"],
    bus: Id | None = None,
    line: Id | None = None,
    *,
    working: bool = True,
) -> str:
    """Say why a bus has its price, or a line its flow, in one step of a run.

    The answer comes first. For a bus it is the price as energy + losses + congestion, and the
    units that would serve one more MW. With no bus and no line, it tells the step as a whole.

    Parameters
    ----------
    result
        The result of one hour, or one of the `periods` of a day.
    step
        The number of the step, where 0 is the start, or `"last"` for the end of the run.
    bus, line
        The id of one bus, or of one line.
    working
        Whether the rule's equations for that step follow, with their numbers.

    Returns
    -------
    str
        Plain text, ready to print.

    Raises
    ------
    InputError
        If there is no such step, bus or line, or the run did not record that step's tables.
    """
    trace, scenario = result.trace, result.trace.scenario
    if bus is not None and line is not None:
        raise InputError("name a bus or a line, not both")
    step = len(trace.steps) - 1 if step == "last" else step
    if step not in range(len(trace.steps)):
        hint = f"this run has steps 0 to {len(trace.steps) - 1}"
        raise InputError(Fault(f"there is no step {step!r}", scenario.source, hint=hint))
    state = state_of(result, step)
    now, lines = state.step, captions(state)
    names = phase_names(find_explanation(trace.scenario.settings)) if len(lines) > 1 else ["Step"]
    phases = [list(_phase(name, caption)) for name, caption in zip(names, lines, strict=True)]
    where = f"{scenario.name or 'scenario'}, rule {result.rule}, step {step}"
    if bus is None and line is None:
        return _text(where, [block for phase in phases for block in phase])

    grid = GridFacts(trace)
    table, noun, id = ("buses", "bus", bus) if line is None else ("lines", "line", line)
    fixed = grid.fixed()
    ids = fixed[table]["id"]
    if str(id) not in ids:
        hint = f"it has {name_some(ids) or 'none'}"
        raise InputError(Fault(f"there is no {noun} {id}", scenario.source, hint=hint))
    quiet = now.summary["verdict"] == "rest" or math.isnan(now.summary["objective"])
    if "buses" not in now.tables and not quiet:
        cause = f"the run kept only the totals of step {step}"
        raise InputError(Fault(cause, scenario.source, hint='run it with record="full"'))

    facts = grid.of_step(state)
    facts |= {name: columns | facts.get(name, {}) for name, columns in fixed.items()}
    wording = wording_of(scenario.settings)
    row = Row(facts, wording, table, ids.index(str(id)), Row(facts, wording, "terms", 0))
    blocks = []
    if parts := PriceReader().parts(state):
        answers = Answers(parts)
        blocks += answers.bus(row.at, working) if line is None else answers.line(row.at)
    if working or not blocks:
        blocks += [] if quiet else perform(wording["scripts"][table], row)
        blocks += phases[-1]
    title = row.fill(wording["titles"][table] + (" ({name})" if row.holds("name") else ""))
    return _text(f"{title}: {where}", blocks)


def _phase(name: str, caption: Caption) -> Iterator[Block]:
    yield ("head", "", name)
    yield ("say", caption.text)
    if caption.formula:
        yield ("law", caption.tag, caption.formula)


def _wrapped(text: str) -> list[str]:
    """Indented lines. A sum that fits on one line is not broken."""
    words, colon, last = text.rpartition(": ")
    if " × " in last and len(last) < _WIDTH - 2:
        text = words + colon + last.replace(" ", "\0")
    lines = textwrap.wrap(text, _WIDTH - 2, break_on_hyphens=False)
    return ["  " + line.replace("\0", " ") for line in lines]


def _text(title: str, blocks: list[Block]) -> str:
    lines = [title]
    for kind, *parts in blocks:
        if kind == "head":
            lines += ["", parts[1]]
        elif kind == "lead":
            lines += ["", parts[0]]
        elif kind in ("say", "part"):
            lines += _wrapped(" ".join(parts))
        elif kind == "law":
            lines.append(f"  {parts[0]}:  {parts[1]}")
        else:
            label, expression, value, unit = parts
            sum = f"{expression} = " if expression else ""
            lines.append(f"    {label}:  {sum}{value} {unit}".rstrip())
    return "\n".join(map(printable, lines))
