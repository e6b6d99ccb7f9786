"""One line for each phase of a step, to say what is happening."""

import math
from decimal import Decimal

from pspa_agents.market.explanation.parts import Caption, Explanation, figure
from pspa_agents.market.explanation.wording import own_way
from pspa_agents.market.record.layout import layout_of
from pspa_agents.market.record.state import TRADED, StepState
from pspa_agents.market.record.trace import Step
from pspa_agents.market.rule import find_explanation
from pspa_agents.scenario.markups import markups_of
from pspa_agents.views.explain.facts import completed


def phase_names(explanation: Explanation) -> list[str]:
    return [*(phase.name for phase in explanation.phases), "Load flow", "Verdict"]


def captions(state: StepState) -> list[Caption]:
    """Five for a step of trading whose tables were kept, and one for any other."""
    trace, step = state.trace, state.step
    if step.summary["verdict"] not in TRADED:
        return [_interlude(step)]
    settings = trace.scenario.settings
    explanation = find_explanation(settings)
    asks = ("ask",) if markups_of(trace.scenario) else ()
    verdict = _verdict(step, state.before, explanation, trace.overrides + asks)
    if "buses" not in step.tables:
        return [verdict]
    whole = Step(step.summary, completed(step.tables, layout_of(trace.rule)))
    trading = list(explanation.captions(whole, settings))
    silenced = explanation.silenced(trace.overrides)
    for at, phase in enumerate(explanation.phases):
        if methods := next((silenced[topic] for topic in phase.topics if topic in silenced), ""):
            trading[at] = Caption(own_way(methods))
    flow = _load_flow(step, settings.flow)
    return [*trading, flow._replace(text=flow.text + _emission(state)), verdict]


def _emission(state: StepState) -> str:
    """How the plan stands to the cap, at the price on which it was traded."""
    summary, cap = state.step.summary, state.case.settings.emission_cap_t_per_h
    emitted = summary["trial_emission_t_per_h"]
    if cap is None or math.isnan(emitted):
        return ""
    price = f"{summary['emission_price']:,.5g} {state.case.currency}/t"
    if math.isclose(emitted, cap, rel_tol=1e-4):
        return f" At {price} it emits just the cap of {cap:g} t/h."
    side = "over" if emitted > cap else "under"
    return f" At {price} it emits {emitted:.5g} t/h, {side} the cap of {cap:g}."


def _interlude(step: Step) -> Caption:
    summary = step.summary
    if summary["verdict"] == "rest":
        return Caption("Nothing is traded: the market waits for the next event.")
    if summary["verdict"] == "hilltop":
        return Caption(f"Saddle point: {summary['reason']}. Trading goes on from there.")
    opening = "Start." if summary["verdict"] == "start" else f"Shock: {summary['event']}."
    sequel = "A load flow gives the first dispatch, and each bus names its price."
    return Caption(f"{opening} {summary['reason'] or sequel}")


def _load_flow(step: Step, flow: str) -> Caption:
    summary = step.summary
    if math.isnan(summary["trial_objective"]):
        return Caption("The load flow finds no solution for this plan.")
    over_mw = round(summary["trial_overload_mw"], 2)
    over = f", and lines are {figure(over_mw)} MW over their ratings" if over_mw else ""
    loss_mw = figure(summary["trial_loss_mw"])
    if flow == "copper":
        lost = f"{loss_mw} MW is lost" if round(summary["trial_loss_mw"], 6) else "nothing is lost"
        return Caption(f"The plan is balanced on a copper plate, with no regard to lines: {lost}.")
    if flow == "dc":
        return Caption(
            f"The DC load flow finds the flows of the plan, with no loss on any line{over}."
        )
    return Caption(f"The load flow finds the true flows of the plan: {loss_mw} MW is lost{over}.")


def _verdict(
    step: Step, accepted: Step | None, explanation: Explanation, overrides: tuple[str, ...]
) -> Caption:
    summary = step.summary
    text = f"Accepted: {summary['reason']}. The new dispatch is kept."
    if summary["verdict"] == "rejected":
        sequel = "" if "coordinator_class" in overrides else ", with a smaller α"
        text = f"Rejected: {summary['reason']}. The last dispatch is restored{sequel}."
    trial = summary["trial_objective"]
    if accepted is None or math.isnan(trial) or _is_rounding(accepted.summary["objective"], trial):
        return Caption(text)
    if "ask" in overrides:
        text += " The verdict goes by what the owners ask, and this gain by true costs."
    if "cap’s charge" in summary["reason"]:
        text += " This gain leaves that charge out."
    gain = _gain(accepted.summary["objective"], summary["trial_objective"])
    return Caption(text, explanation.gain_tag, gain)


def _is_rounding(old: float, new: float) -> bool:
    return math.isclose(old, new, rel_tol=1e-10, abs_tol=1e-10)


def _gain(old: float, new: float) -> str:
    """Both to the same place, which gives their difference three digits if twelve in all allow."""
    size, gain = (Decimal(x or 1).adjusted() for x in (max(abs(old), abs(new)), old - new))
    place = Decimal(1).scaleb(min(max(gain - 2, size - 11), size - 5))
    before, after = (Decimal(x).quantize(place) + 0 for x in (old, new))
    text = f"gain = {before:f} − {after:f} = {before - after:f}"
    return text.replace("-", "−").replace("− −", "+ ")
