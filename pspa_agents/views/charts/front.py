"""The Pareto front of cost and emission, beside the part of it that weighted sums can reach."""

from itertools import pairwise

import numpy as np
import pandas as pd

from pspa_agents.studies.front import totals_of
from pspa_agents.views.charts.chart import ALARM, COLOURS, GREY, Axis, Chart, Mark


def cost_axis_words(table: pd.DataFrame, net: bool = True) -> tuple[str, str]:
    """The label and the unit of a study's costs."""
    label = "Cost less value" if net and "welfare_per_h" in table else "Cost"
    return label, f"{table.attrs.get('currency') or 'money'}/h"


def front_chart(table: pd.DataFrame) -> Chart:
    """`table` is that of a sweep with `front`. The unsupported points are its first rule's."""
    solved = table[table.solved].sort_values("emission_t_per_h")
    way = "by a cap" if "emission_cap_t_per_h" in table else "by the cone"
    rules = list(dict.fromkeys(table.rule[table.solved]))
    marks = _weighted_sums(solved[(solved.rule == rules[0]) & solved.pareto])
    for k, rule in enumerate(rules):
        totals = totals_of(solved[(solved.rule == rule) & solved.pareto])
        label = f"front, traced {way}" + f", rule {rule}" * (len(rules) > 1)
        colour = COLOURS[2 * k % len(COLOURS)]
        marks += [Mark("curve", label, totals, colour), Mark("dot", "", totals, colour)]
    if len(dominated := solved[~solved.pareto]):
        marks.append(Mark("cross", "dominated point", totals_of(dominated), GREY))
    cost, emission = (_padded(values) for values in totals_of(solved).T)
    x, y = Axis(*cost_axis_words(table), cost), Axis("Emission", "t/h", emission)
    return Chart("Emission against cost", x, y, marks)


def _padded(values: np.ndarray) -> tuple[float, float]:
    pad = 0.08 * np.ptp(values) or 0.01 * abs(values[0]) or 1.0
    return float(values.min() - pad), float(values.max() + pad)


def _weighted_sums(front: pd.DataFrame) -> list[Mark]:
    totals, reached = totals_of(front), np.flatnonzero(front.supported)
    marks = [Mark("ring", "reached by a weighted sum", totals[reached], COLOURS[1])]
    for a, b in pairwise(reached):
        if b > a + 1:
            marks += [
                Mark("shade", "non-convex part", totals[a : b + 1], ALARM),
                Mark("reference", "", totals[[a, b]], COLOURS[1]),
            ]
    return marks
