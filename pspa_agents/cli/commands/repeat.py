from pspa_agents.cli.options import takes
from pspa_agents.cli.outputs import Outputs
from pspa_agents.cli.source import MARKET_SETTINGS, Source

EXAMPLES = [
    "pspa repeat load-pocket --rounds 20",
    "pspa repeat load-pocket --rounds 20 --strategy Harbour=truthful --payment as-bid",
]


@takes(
    "case hour shock n_rounds strategy rule payment price_cap",
    MARKET_SETTINGS,
    "as_json folder html save plot width overwrite",
)
def command(source: Source, outputs: Outputs) -> None:
    """Let firms bid in the same market, round after round.

    They play 100 rounds unless --rounds says otherwise. The replay shows the last round.
    """
    outputs.check(source)
    outputs.present(source.repeat())
