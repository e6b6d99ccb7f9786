"""Runs each notebook, and then checks what its prose claims against its own variables."""

import runpy
from pathlib import Path

import nbformat
import pytest
from jupyter_client import KernelManager
from nbclient import NotebookClient

FOLDER = Path(__file__).parent.parent / "notebooks"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))

CLAIMS = {
    "1": """
trade = result.trace.table("trades", 1).iloc[0]
assert (offer, order, new_coal) == approx((trade.offer, trade.order_mw, planned))
assert new_gas == approx(result.trace.table("units", 1).planned_mw[1])
objective = result.history.objective
assert objective[0] - objective[1] > (objective[0] - result.objective) / 2
assert "rejected" in set(result.history.verdict)
assert (round(made - planned, 2), round(result.units.p_mw[1], 1)) == (0.23, 68.7)
assert dear.solved and dear.units.p_mw[1] < 0.05
""",
    "2": """
assert spread.iloc[-1] < spread.iloc[0] / 10
ripple = after.trace.buses.pivot(index="step", columns="bus", values="price").loc[settled:]
order = list((ripple - ripple.iloc[0] > 0.002).idxmax().sort_values().index)
assert (order[0], set(order[1:4]), set(order[-3:])) == (10, {5, 8, 9}, {2, 3, 7})
assert by_hand == approx(prices.loc[1, 1])
assert after.solved and (rise.idxmax(), rise.idxmin()) == (3, 10)
assert change[3] > 0 > change[7]
""",
    "3": """
table = summary(damped, optimum)
assert table.steps.pct_change().dropna().between(0.7, 1).all()
assert table.above_optimum.max() < 0.001 and table.rejected.sum() == 0
assert small.stop_reason == "alpha_min" and set(small.history.verdict[4:]) == {"rejected"}
assert small.units.p_mw[1] > MarketModel("two-bus", "pool").run().units.p_mw[1]
corrected, printed = summary(forms, optimum).itertuples()
assert (printed.steps, printed.rejected, printed.stop_reason) == (5, 3, "alpha_min")
assert forms["printed"].converged and printed.above_optimum > 50 * corrected.above_optimum
assert printed_mw > 100
tight, loose = summary(tolerances, optimum).itertuples()
assert loose.steps < tight.steps / 2 and loose.above_optimum > 3 * tight.above_optimum
assert starts["α = 0.5"].objective < starts["α = 1"].objective
""",
    "4": """
assert (len(table4), len(table5)) == (11, 59)
assert max(t.query("w <= 0.7").apart_mw.max() for t in (table4, table5)) < 0.6
assert (table4.cost_per_h_paper - table4.cost_per_h)[1.0, 0.0] == approx(1, abs=0.1)
cost, emission = table6.cost_per_h[1].round(4), table6.emission_t_per_h[0]
assert set(cost[["lambda", "nlp"]]) == {163.5695}
assert set(cost[["central", "marginal", "pool"]]) == {164.0175}
assert round(per_tonne[1.0]) == 34 and per_tonne[0.1] > 2000
assert emission.iloc[4:].max() < emission.iloc[:4].min()
assert weighted.highest_price[0] < 0 and round(weighted.loss_mw[0]) == 2
assert list(benchmark.w[benchmark.best_compromise]) == [0.4]
""",
    "5": """
assert losses.pool["markup (%)"] == approx(2 * losses.paper["markup (%)"], rel=0.05)
assert abs(losses.paper["loss surplus ($/h)"]) < 0.005 < losses.pool["loss surplus ($/h)"]
assert list(free.buses.price) == approx([7.5] * 3) and free.lines.p_from_mw[1] == approx(156)
assert list(parts.PTDF) == approx([0, 0.6, 0.4], abs=1e-6) and shadow_price == approx(6.25)
assert list(parts.LMP) == approx([7.5, 11.25, 10]) == list(parts.energy + parts.congestion)
assert list(more_load.units.p_mw - limited.units.p_mw) == approx([-0.5, 0, 0, 1.5], abs=1e-4)
assert traded.solved and list(traded.buses.price) == approx(list(parts.LMP), abs=0.005)
assert list(bill.iloc[0]) == approx(list(bill.iloc[1:].sum()), abs=1e-3)
assert list(bill.change) == approx([975, 187.5, 0, 787.5], abs=1e-3)
assert list(rents.iloc[:, -2:].sum()) == approx([787.5] * 2) and rents.iloc[2, -1] < 0
assert list(hedge.limited) == approx([250, 250]) and list(hedge.free) == approx([0, 0], abs=1e-4)
assert (per_mw, owed, *saved.values()) == approx((11.25, 787.5, 6.25, 187.5, 187.5), abs=1e-3)
assert list(outages.outage[outages.cost_per_h < outages.cost_per_h[0]]) == [4, 5]
""",
    "6": """
assert list(effect.greedy > effect.honest) == [False, True, True, True, True, True]
assert effect.honest.iloc[-1] < 0.01 and effect.greedy.iloc[-1] > 50
assert list(pd.Series(profits).nlargest(2).index) == [60, 70]
assert list(outages.outage[~outages.solved]) == ["spur"]
assert list((effect.cartel / effect.honest).iloc[[0, 3, 4]]) == approx([1, 1.2, 1], rel=1e-3)
""",
    "7": """
first = original.trace.table("buses", 1).iloc[0]
assert (first.price, first.excess_mw, first.price_from) == (approx(by_hand), approx(5), "limit")
assert original.steps == 2 and by_hand < original.buses.price[1] < 18
stuck = runs["the paper's steps"]
assert (stuck.steps, bolder.steps, stuck.gap) == (1, 1, approx(0, abs=1e-9))
assert prices.iloc[2, 0] < 23.5 / 2 and bolder.prices_off
assert prices.iloc[:, 1:].to_numpy() == approx(23.5)
assert rent == approx(455)
assert rts["mend = false"].stop_reason == "alpha_min" and rts["mend = true"].gap < 1e-5
""",
    "8": """
assert (result.demands.p_mw[1], result.buses.price[1]) == approx((100, 20))
assert gains(result).tolist() == approx([1000, 500, 0, 1500], abs=0.01)
assert list(by_rule.round(2)) == [20, 20, 20, 20]
assert gains(marked_up).tolist() == approx([562.5, 843.75, 0, 1406.25], abs=0.01)
assert gains(congested).tolist() == approx([360, 180, 720, 1260], abs=0.01)
assert congested.buses.price.tolist() == approx([16, 28])
assert (blocks.demands.p_mw[1], blocks.buses.price[1]) == approx((80, 18), rel=1e-5)
assert wider.welfare_per_h - congested.welfare_per_h == approx(11.85, abs=0.01)
assert (fixed.buses.price[1], fixed.welfare_per_h) == approx((20, -1500))
assert gains(scarce).tolist() == approx([250, 875, 0, 1125], abs=0.01)
assert not MarketModel(short).run().solved
assert (shed.unserved_mw, shed.buses.price[1]) == approx((20, 3000), rel=1e-4)
""",
    "9": """
assert [run.units.p_mw[1] for run in taxed.values()] == approx([100, 100, 50, 0], abs=1e-4)
assert taxed[10].buses.price[2] - taxed[0].buses.price[2] == approx(10, abs=1e-3)
assert history.emission_price[history.verdict.eq("shock").idxmax() - 1] == approx(20, abs=0.01)
assert (grown["tax"].emission_t_per_h, grown["cap"].emission_t_per_h) == approx((84, 70))
assert taxed[20].cost_per_h - taxed[0].cost_per_h == approx(500)
assert books[20].load_payment_per_h - books[0].load_payment_per_h == approx(1800, abs=0.1)
assert by_weight.cost_per_h[1] == approx(taxed[20].cost_per_h)
assert (caps[55].emission_price, caps[110].emission_price) == approx((175 / 7.5, 0))
assert not caps[35].solved and (both.emission_price, both.emission_t_per_h) == approx((25, 47.5))
""",
    "10": """
assert books.sold_mwh[1] == approx(0.95**2 * books.bought_mwh[1])
assert books.profit[1] == approx((result.storage.p_mw.to_numpy() * price).sum())
assert (sizes.earns < sizes.saves).all() and abs(sizes.earns.iloc[-1]) < 1
assert (sizes.saves.diff().dropna() > 0).all() and (sizes.highest_price.diff().dropna() < 0).all()
assert water == approx(result.cost - wetter.cost, rel=1e-3)
assert dam_mw[price < water - 0.01].max() < 1e-3 and dam_mw[price > water + 0.01].min() > 59.999
assert list(price[dam_mw.between(0.1, 59.9)]) == approx([water] * 6)
assert load[6] > 2 * load[5] and list(dawn.coal_mw.diff().dropna()) == approx([50] * 3)
assert result.units.p_mw[6, wind.id] < 1e-3 and result.storage.p_mw[6, 1] == approx(-30)
assert by_hand == approx(price[6]) == approx(hungrier.cost - result.cost, rel=0.01)
assert price[6] < 0 < nimble.prices[3].min()
assert nimble.units.query("name == 'Wind'").eval("p_max_mw - p_mw").max() < 1e-3
assert 1 < dry.budgets.price[dam.id] / water < 1.15 and 0.5 < revenues[1] / revenues[0] < 0.6
assert list(charging.index[charging]) == [5, 6, 23, 24]
assert leaky.prices[3][charging].max() < leaky.prices[3].max() / 4 + 1e-3
assert without.prices[3][6] < price[6]
""",
    "11": """
assert set(weighted.p_1_mw.round()) == {0, 100}
assert all(run.units.p_mw[1] == approx(50, abs=0.01) for run in runs.values())
assert not front.supported[front.emission_t_per_h.between(41, 109)].any()
assert (per_t, capped.units.p_mw[1]) == approx((1000 / 70, 50), rel=1e-5)
assert (profit.argmin(), *profit[[0, 50, 100]].round()) == (50, 0, -214, 0)
assert round(taxed.units.p_mw[1]) in (0, 100) and wide.objective < 0
""",
    "12": """
assert list(honest.buses.price) == approx([20, 30]) and honest.demands.p_mw[1] == approx(450)
assert list(played.late_firms.markup) == [0, 0, 0.83] and played.late.hhi < played.truthful.hhi
assert played.late.lost_welfare_per_h == approx(25 * 125 / 2, rel=0.01)
assert list(city_price.truthful) == approx([30] * 5)
assert list(city_price["with markups"]) == approx([65, 55, 45, 35, 30], abs=0.15)
assert capped.late.price == approx(40) and capped.late.sold_mw > played.late.sold_mw
assert seeds.profit_Harbour_per_h.mean() > 0.9 * 3125
assert (rent(honest), rent(played.last_day)) == approx((2000, 7000), rel=0.005)
assert (cournot.days.price.iloc[-1], bertrand.late.price) == approx((46.67, 30), rel=1e-3)
""",
    "13": """
assert list(prices.loc[3]) == approx([20 + 40 / (5 + 1 / 1.2)] + [20] * 7, abs=0.02)
assert list(wave.table.first_moved) == [*range(1, 9)] and 65 < wave.table.halfway[7] < 75
assert list(side_by_side.price_after) == approx([21] * 8, abs=0.1)
first = side_by_side.first_moved
assert first["local", 8] < first["local", 1] and first["pool"].max() == 0
assert first["marginal", 1] < first["marginal", 8] and 0 == first["paper", 1] < first["paper", 8]
assert list(congested.buses.price) == approx([22] * 3 + [20.4] * 5, abs=0.005)
assert by_channel.settled.astype(float).idxmin() == "perfect"
assert list(by_channel.price_after) == approx([21] * 3, abs=0.005)
assert not deaf.solved and list(deaf.buses.price)[1:] == approx([20] * 7)
""",
}


@pytest.fixture(scope="module")
def kernel():
    """One for all notebooks, since starting it takes longer than most of them."""
    manager = KernelManager(client_class="jupyter_client.asynchronous.AsyncKernelClient")
    manager.start_kernel(cwd=str(FOLDER))
    yield manager
    manager.shutdown_kernel(now=True)


@pytest.mark.lessons
@pytest.mark.parametrize("number", CLAIMS)
@pytest.mark.slow
def test_a_notebook_runs_and_its_claims_hold(number, kernel):
    (path,) = FOLDER.glob(f"{number}-*.ipynb")
    notebook = nbformat.read(path, as_version=4)
    notebook.cells = [
        nbformat.v4.new_code_cell("%reset -f"),
        *notebook.cells,
        nbformat.v4.new_code_cell("from pytest import approx" + CLAIMS[number]),
    ]
    client = NotebookClient(notebook, km=kernel, timeout=300)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()
    shown = [out.get("data", {}) for cell in notebook.cells for out in cell.get("outputs", ())]
    assert sum("image/png" in data for data in shown) >= 2
    # A display that fails leaves a traceback, but does not fail its cell.
    outputs = [out for cell in notebook.cells for out in cell.get("outputs", ())]
    assert not [out for out in outputs if out.output_type == "error"]


def test_every_notebook_is_checked_and_stays_small():
    assert {path.name.partition("-")[0] for path in NOTEBOOKS} == set(CLAIMS)
    for path in NOTEBOOKS:
        assert path.stat().st_size < 200_000
        assert "<iframe" not in path.read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["table4.csv", "table5.csv"])
def test_the_notebooks_have_the_same_printed_tables_as_the_tests(name):
    ours = Path(__file__).parent / "data" / name
    assert (FOLDER / "data" / name).read_bytes() == ours.read_bytes()


@pytest.fixture(scope="module")
def script():
    return runpy.run_path(str(FOLDER.parent / "scripts" / "pictures.py"))


def test_the_script_renews_every_image_of_the_manual(script):
    assert {path.stem for path in FOLDER.parent.glob("docs/images/*")} == set(script["PICTURES"])


@pytest.mark.lessons
def test_renewing_stores_outputs_but_no_time_or_path(script, tmp_path):
    path, cell = tmp_path / "7-new.ipynb", nbformat.v4.new_code_cell
    cells = [cell("6 * 7"), cell("'a large page'", metadata={"tags": ["player"]})]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path)
    script["renew_notebook"](path)
    notebook = nbformat.read(path, as_version=4)
    answer, player = notebook.cells
    assert (answer.outputs[0].data, answer.metadata) == ({"text/plain": "42"}, {})
    assert player.outputs == []

    notebook.cells.append(cell("import nbformat; print(nbformat.__file__)"))
    nbformat.write(notebook, path)
    with pytest.raises(SystemExit, match="cell 3"):
        script["renew_notebook"](path)
    assert nbformat.read(path, as_version=4) == notebook
