"""A quick part of scripts/conformance.py, without Octave."""

import pytest

from pspa_agents import MarketModel, load_scenario
from pspa_agents.scenario.formats.matlab.script import read_case
from scripts import conformance

FILES = conformance.case_files()


@pytest.mark.parametrize(
    ("name", "outcome"),
    [
        ("case9Q", "feasible"),  # reactive costs
        ("case30pwl", "feasible"),  # piecewise costs
        ("case141", "feasible"),  # loads in kVA, with a power factor
        ("case16ci", "not feasible"),  # three islands, one short of capacity
        ("case533mt_hi", "no costs"),  # arithmetic in cells
        ("case_RTS_GMLC", "feasible"),  # a DC line, idle units, rounded cost points
        ("case89pegase", "feasible"),  # gaps in bus numbers, phase shifters
        ("pglib_opf_case3_lmbd", "feasible"),  # a start with no load flow
    ],
)
def test_a_published_case(name, outcome):
    report = conformance.examine(FILES[name], octave=False)
    assert (report.failures, report.run) == ([], outcome)


def test_the_checks_notice_a_wrong_figure():
    file = FILES["case9"]
    scenario, case = load_scenario(file), read_case(file.read_text(), "", conformance.FIELDS).fields
    result = MarketModel(scenario, record="summary").run()
    assert conformance.dispatch_holds(result, case) and not conformance.reason_holds(result, case)
    case["bus"][4, 2] += 0.1
    conformance.compare_flow(report := conformance.Report("case9"), scenario, case)
    assert report.failures == ["load flow"]
    assert conformance.misread(scenario, case) == ["buses.load_mw"]
    assert not conformance.dispatch_holds(result, case)
