"""One line for each phase of a step, to say what is happening."""

import math
from typing import NamedTuple

from pspa_agents.market.record.trace import FROM_LIMIT, Step
from pspa_agents.views.explain.facts import TRADED

PHASES = {
    "paper": ("Price", "Order", "Balance", "Load flow", "Verdict"),
    "marginal": ("Bid", "Haggle", "Move", "Load flow", "Verdict"),
    "pool": ("Bid", "Clear", "Award", "Load flow", "Verdict"),
}


class Caption(NamedTuple):
    text: str
    tag: str = ""
    formula: str = ""


def _figure(value: float, digits: int = 4) -> str:
    return f"{float(f'{value:.{digits}g}') + 0:.12g}".replace("-", "−")


def _count(n: int, noun: str) -> str:
    return f"{n} {noun}" + ("" if n == 1 else "es" if noun.endswith("s") else "s")


def captions(step: Step, standing: Step | None, rule: str, printed: bool) -> list[Caption]:
    """Five for a step of trading whose tables were kept, and one for any other."""
    if step.summary["verdict"] not in TRADED:
        return [_interlude(step)]
    verdict = _verdict(step, standing, rule)
    if "buses" not in step.tables:
        return [verdict]
    trading = _paper(step, printed) if rule == "paper" else _bidding(step, rule)
    return [*trading, _load_flow(step), verdict]


def _interlude(step: Step) -> Caption:
    summary = step.summary
    if summary["verdict"] == "rest":
        return Caption("Nothing is traded: the market waits for the next event.")
    opening = "Start." if summary["verdict"] == "start" else f"Shock: {summary['event']}."
    sequel = "A load flow gives the opening dispatch, and each bus names its price."
    return Caption(f"{opening} {summary['reason'] or sequel}")


def _paper(step: Step, printed: bool) -> list[Caption]:
    buses = step.tables["buses"]
    waves = _count(int(buses["wave"].max()) + 1, "wave")
    pinned = int((buses["pinned"] != 0).sum())
    shifted = " (Eq. 22)" if (buses["price_from"] == FROM_LIMIT).any() else ""
    limits = f" {_count(pinned, 'bus')} pinned at a limit{shifted}." if pinned else ""
    alpha = _figure(step.summary["alpha"])
    order = Caption(
        "Each bus orders more of what is cheaper than its own price, and less of the rest.",
        "Eq. 15",
        f"order = TP × (1 + α × (λ − SP) / scale);   α = {alpha}",
    )
    if printed:
        order = Caption(
            "Each bus rescales its purchases by Eq. 15 as printed, which inflates them.",
            "Eq. 15",
            f"order = TP × (1 + α × (1 + (λ − SP) / λ));   α = {alpha}",
        )
    return [
        Caption(
            f"Prices spread from sellers to buyers in {waves}. Each line adds its loss to "
            "the offer.",
            "Eqs. 14, 16",
            "SP = λ × (1 + loss / TP);   with no unit, λ = Σ TP × SP / Σ TP",
        ),
        order,
        Caption(
            f"Imbalances pass back from buyers to sellers, until a unit covers them.{limits}",
            "Eqs. 17–21",
            "need = load + Σ sold − Σ ordered",
        ),
    ]


def _bidding(step: Step, rule: str) -> list[Caption]:
    units = step.tables["units"]
    moved_mw = _figure(abs(units["planned_mw"] - units["p_before_mw"]).sum())
    bid = Caption(
        "Each unit bids a supply curve around its present output, starting from its λ.",
        "Bid",
        "ask = λ + slope × ΔP",
    )
    if rule == "marginal":
        rounds = _count(int(step.tables["terms"]["rounds"][0]), "round")
        return [
            bid,
            Caption(
                f"Neighbours haggle for {rounds}. News travels one line in each round.",
                "Haggle",
                "d × ΔP = κ × Σ (neighbour’s π − π);   price = π × d",
            ),
            Caption(
                f"Each unit moves to what it supplies at its bus’s price: {moved_mw} MW in all.",
                "Supply",
                "ΔP = (price − λ) / slope, within the limits",
            ),
        ]
    tolled = len(step.tables["tolls"]["line"])
    tolls = f", with a toll on {_count(tolled, 'full line')}" if tolled else ""
    return [
        bid,
        Caption(
            f"The coordinator clears all bids in one auction and prices every bus{tolls}.",
            "Price",
            "price = energy + loss + congestion",
        ),
        Caption(
            f"Units move until they ask their bus’s price, or meet a limit: {moved_mw} MW in all.",
            "Award",
            "λ + slope × ΔP = price",
        ),
    ]


def _load_flow(step: Step) -> Caption:
    summary = step.summary
    if math.isnan(summary["trial_objective"]):
        return Caption("The load flow finds no solution for this plan.")
    over_mw = round(summary["trial_overload_mw"], 2)
    over = f", and lines are {_figure(over_mw)} MW over their ratings" if over_mw else ""
    loss_mw = _figure(summary["trial_loss_mw"])
    return Caption(f"The load flow finds the true flows of the plan: {loss_mw} MW is lost{over}.")


def _verdict(step: Step, standing: Step | None, rule: str) -> Caption:
    summary = step.summary
    text = f"Accepted: {summary['reason']}. The new dispatch stands."
    if summary["verdict"] == "rejected":
        text = f"Rejected: {summary['reason']}. The last dispatch is restored, with a smaller α."
    new = summary["trial_objective"]
    if standing is None or math.isnan(new):
        return Caption(text)
    old = standing.summary["objective"]
    gain = f"gain = {_figure(old, 8)} − {_figure(new, 8)} = {_figure(old - new)}"
    return Caption(text, "Eq. 26" if rule == "paper" else "Objective", gain.replace("− −", "+ "))
