"""A result keeps its tables, and each new model checks its scenario."""

import copy
import dataclasses
import pickle

import pandas as pd
import pytest

from pspa_agents import InputError, Losses, MarketModel, Result, load_scenario
from tests.grids import edited


def test_tables_read_late_are_those_of_the_result():
    model = MarketModel("pjm-5", "pool", flow="dc", line_limits=True)
    early, late = model.run(), model.result()
    tables = {name: getattr(early, name) for name in ("units", "buses", "lines", "demands")}
    twins = [pickle.loads(pickle.dumps(late)), copy.deepcopy(late), late]
    model.set_load(2, 10.0)
    model.run()
    fields = {field.name: getattr(late, field.name) for field in dataclasses.fields(Result)}
    for result in (*twins, dataclasses.replace(late, steps=9), Result(**fields)):
        for name, table in tables.items():
            pd.testing.assert_frame_equal(getattr(result, name), table)
    assert late.buses is late.buses
    with pytest.raises(dataclasses.FrozenInstanceError):
        late.buses = tables["buses"]


def test_a_changed_copy_or_another_flow_is_checked_anew():
    case = load_scenario("pjm-5")
    with pytest.raises(InputError, match="crossed"):
        MarketModel(edited(case, "units", 1, p_min_mw=1e4))
    lossy = case.model_copy(update={"losses": Losses(b=[[0.0] * 5] * 5)})
    model = MarketModel(lossy, flow="copper")
    with pytest.raises(InputError, match="loss formula"):
        MarketModel(model.case, flow="dc")
    listed = case.model_copy(update={"units": list(case.units)})
    model = MarketModel(listed)
    listed.units.append(case.units[0])
    with pytest.raises(InputError, match="duplicate"):
        MarketModel(listed)
