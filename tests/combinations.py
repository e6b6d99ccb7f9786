"""Every combination of rule, flow, options and span, and the few that are refused.

test_combinations.py runs them all. `python -m tests.combinations` writes the manual's table.
"""

from collections.abc import Callable
from itertools import product
from pathlib import Path
from typing import NamedTuple

from pspa_agents.registry import RULES

PAGE = Path(__file__).parents[1] / "docs" / "reference" / "combinations.md"
FLOWS = {"ac": "AC flow", "dc": "DC flow", "copper": "Copper plate"}
OPTIONS = {
    "limits": "Line limits",
    "cap": "Emission cap",
    "cone": "Conic objective",
    "shock": "Shock",
}
SPANS = {"hour": "Hour", "day": "Day", "repeated": "Repeated market"}


class Cell(NamedTuple):
    rule: str
    flow: str
    span: str
    limits: bool
    cap: bool
    cone: bool
    shock: bool

    def __str__(self):
        return "-".join([*self[:3], *(name for name in OPTIONS if getattr(self, name))])


class Refusal(NamedTuple):
    applies: Callable[[Cell], bool]
    advice: str  # words that the error must hold
    reason: str  # for the manual


CELLS = [Cell(*values) for values in product(RULES, FLOWS, SPANS, *[(False, True)] * len(OPTIONS))]
REFUSALS = [
    Refusal(
        lambda cell: cell.cone and cell.span == "day",
        "weigh emission by w, by a price or by a cap",
        "The conic objective is defined for a single hour. Over a day, weigh emission by `w`, by "
        "an emission price or by a cap.",
    ),
    Refusal(
        lambda cell: cell.cone and cell.span == "repeated",
        "an emission_price weighs emission",
        "Firms count money, so a repeated market needs w = 1, where β is 0. Use an emission price "
        "or a cap.",
    ),
]


def refusals_of(cell):
    return [refusal for refusal in REFUSALS if refusal.applies(cell)]


def _verdict(cells):
    """Whether these cells work, apart from those that another option makes impossible."""
    refusals = [refusals_of(cell) for cell in cells]
    if not all(refusals):
        return "yes"
    (refusal,) = set.intersection(*map(set, refusals))
    return f"no ({REFUSALS.index(refusal) + 1})"


def page():
    rows = {f"Rule `{rule}`": ("rule", rule) for rule in RULES}
    rows |= {label: ("flow", flow) for flow, label in FLOWS.items()}
    rows |= {label: (option, True) for option, label in OPTIONS.items()}
    table = [["", *SPANS.values()], ["---"] * (len(SPANS) + 1)]
    for label, (key, value) in rows.items():
        cells = [cell for cell in CELLS if getattr(cell, key) == value]
        table.append([label, *(_verdict([c for c in cells if c.span == span]) for span in SPANS)])
    n_refused = sum(bool(refusals_of(cell)) for cell in CELLS)
    parts = [
        "<!-- `python -m tests.combinations` writes this page. Do not edit it. -->",
        "# What combines",
        "Choose a column, one rule and one flow model, and add any of the last four rows. If each "
        "of your choices says yes, they all work together.",
        "\n".join(f"| {' | '.join(row)} |" for row in table),
        "\n".join(f"{k}. {refusal.reason}" for k, refusal in enumerate(REFUSALS, start=1)),
        "A copper plate has no lines, so line limits have no effect there, and a warning says so.",
        f"One test runs all {len(CELLS)} combinations on a grid of three buses. {n_refused} are "
        "refused with the advice above. In each of the others, every price is within 1% of that "
        "under rule `pool`, every output is within 1 MW, and each option is seen to act.",
    ]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
