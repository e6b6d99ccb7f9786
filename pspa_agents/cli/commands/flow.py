from pspa_agents.cli import options


def command(
    case: options.Case,
    flow: options.Flow = None,
    reactive_limits: options.ReactiveLimits = None,
    as_json: options.Json = False,
) -> None:
    """Solve the load flow alone, at the scenario's starting dispatch."""
    from pspa_agents.scenario.load import load_scenario
    from pspa_agents.studies.flow_alone import solve_flow
    from pspa_agents.views.report import export, summary

    scenario = load_scenario(case, flow=flow, costs=False)
    result = solve_flow(scenario, flow=flow, reactive_limits=reactive_limits)
    options.warn(result.warnings)
    if as_json:
        options.print_json(export.flow_json(result))
    elif result.converged:
        summary.print_flow(result)
    if not result.converged:
        raise options.fail(result.message)
