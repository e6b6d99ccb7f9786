import pandas as pd
import pytest

from pspa_agents.market.record.flows import accepted_trades
from pspa_agents.market.record.trace import Trace
from tests.views.runs import eventful, finished

COLUMNS = ["step", "line", "seller", "buyer", "bought_mw", "loss_mw"]


def test_flows_read_as_the_trades_that_the_paper_rule_records():
    trace = finished("two-bus", "paper", mend=False).trace
    assert "rejected" in set(trace.history.verdict)
    derived = Trace(trace.scenario, list(accepted_trades(trace.scenario, trace.steps)))
    pd.testing.assert_frame_equal(derived.trades, trace.trades[COLUMNS], check_dtype=False)


@pytest.mark.parametrize("rule", ["marginal", "pool"])
def test_the_other_rules_give_their_flows_as_trades(rule):
    trace = eventful(rule).trace
    assert list(trace.trades) == COLUMNS and "trades" not in trace.names
    assert trace.table("trades", 20).empty
    trades, lines = trace.table("trades", 26), trace.table("lines", 25)
    assert trades[["line", "seller", "buyer"]].values.tolist() == [[2, 1, 3], [3, 2, 3]]
    assert list(trades.bought_mw) == list(-lines.p_to_mw[1:])
    assert trades.bought_mw.sum() == pytest.approx(150)
