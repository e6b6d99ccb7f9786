from pspa_agents.cli.options import takes
from pspa_agents.cli.outputs import REPORT, Outputs
from pspa_agents.cli.source import MARKET_SETTINGS, Source

EXAMPLES = [
    "pspa repeat load-pocket --rounds 20",
    "pspa repeat load-pocket --rounds 20 --strategy Harbour=truthful --payment as-bid",
]


@takes(
    "case start periods hour shock n_rounds strategy rule payment price_cap",
    MARKET_SETTINGS,
    REPORT,
)
def command(source: Source, outputs: Outputs) -> None:
    """Let firms bid in the same market, round after round.

    They play 100 rounds unless --rounds says otherwise. A round is the scenario's hour or its
    whole day. The replay shows the rounds, and the settlement is that of the last one.
    """
    outputs.check(source)
    outputs.present(source.repeat())
