"""Why a bus or a line did what it did: the equations, with one step's numbers in them."""

import math
import textwrap
from collections.abc import Iterator
from itertools import islice

from pspa_agents.errors import Fault, InputError
from pspa_agents.files import printable
from pspa_agents.grid.elements import Id
from pspa_agents.grid.topology import name_some
from pspa_agents.market.explanation.parts import Caption
from pspa_agents.market.explanation.script import Block, Row, perform
from pspa_agents.market.record.result import Result
from pspa_agents.market.rule import find_explanation
from pspa_agents.views.explain.captions import captions, phase_names
from pspa_agents.views.explain.facts import GridFacts, with_standing
from pspa_agents.views.explain.wording import wording_of

__all__ = ["explain"]

_WIDTH = 96


def explain(result: Result, step: int, bus: Id | None = None, line: Id | None = None) -> str:
    """What one bus or one line did in a step. With neither, what the step did as a whole."""
    trace, scenario = result.trace, result.trace.scenario
    if bus is not None and line is not None:
        raise InputError("name a bus or a line, not both")
    if step not in range(len(trace.steps)):
        hint = f"this run has steps 0 to {len(trace.steps) - 1}"
        raise InputError(Fault(f"there is no step {step!r}", scenario.source, hint=hint))
    now, standing = next(islice(with_standing(trace), int(step), None))
    lines = captions(trace, now, standing)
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

    facts = grid.of_step(now, standing)
    facts |= {name: columns | facts.get(name, {}) for name, columns in fixed.items()}
    wording = wording_of(scenario.settings)
    row = Row(facts, wording, table, ids.index(str(id)), Row(facts, wording, "terms", 0))
    blocks = [] if quiet else list(perform(wording["scripts"][table], row))
    title = row.fill(wording["titles"][table] + (" ({name})" if row.holds("name") else ""))
    return _text(f"{title}: {where}", blocks + phases[-1])


def _phase(name: str, caption: Caption) -> Iterator[Block]:
    yield ("head", "", name)
    yield ("say", caption.text)
    if caption.formula:
        yield ("law", caption.tag, caption.formula)


def _text(title: str, blocks: list[Block]) -> str:
    lines = [title]
    for kind, *parts in blocks:
        if kind == "head":
            lines += ["", parts[1]]
        elif kind == "say":
            lines += textwrap.wrap(
                parts[0],
                _WIDTH,
                initial_indent="  ",
                subsequent_indent="  ",
                break_on_hyphens=False,
            )
        elif kind == "law":
            lines.append(f"  {parts[0]}:  {parts[1]}")
        else:
            label, expression, value, unit = parts
            lines.append(f"    {label}:  {expression} = {value} {unit}".rstrip())
    return "\n".join(map(printable, lines))
