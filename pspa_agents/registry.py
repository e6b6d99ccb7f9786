"""The parts that lower layers know by name only, and that load on first use."""

# The market rules. Each is a package that holds a `RULE`.
RULES = {
    "paper": "pspa_agents.rules.paper",
    "marginal": "pspa_agents.rules.marginal",
    "pool": "pspa_agents.rules.pool",
    "local": "pspa_agents.rules.local",
}
DEFAULT_RULE = "paper"
# Finds the optimum by which the other rules are measured.
OPTIMAL_RULE = "pool"

# Shows a result in a notebook.
NOTEBOOK_VIEW = "pspa_agents.views.player:notebook_html"


def one_of(names: list[str], word: str = "or") -> str:
    """As in "a, b or c"."""
    return f" {word} ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))
