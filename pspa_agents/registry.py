"""The market rules by name. Each is a package that holds a `RULE`, and loads on first use."""

RULES = {
    "paper": "pspa_agents.rules.paper",
    "marginal": "pspa_agents.rules.marginal",
    "pool": "pspa_agents.rules.pool",
}
