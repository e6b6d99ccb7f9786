"""How rule `paper` explains itself on a copper plate, where one bus holds all the units."""

from pspa_agents.market.explanation.parts import Caption, Explanation, Phase
from pspa_agents.market.explanation.script import head, law, say, when
from pspa_agents.market.explanation.wording import ITS_PRICE, UNIT_PRICES, topic

_SHARING = "With no lines to trade on, the units share the demand at equal λ, within their limits."
_CAPTIONS = (
    Caption("Each unit works out its λ: what one more MW from it adds to the objective."),
    Caption(f"{_SHARING} That λ is the price of every bus."),
    Caption("The units move to their shares.", "Eq. 18", "Σ output = load + loss"),
)

PLATE_EXPLANATION = Explanation(
    phases=(
        Phase("Ask", "bids", ("asks",)),
        Phase("Price", "prices", ("price",)),
        Phase("Share", "moves", ("price",)),
    ),
    captions=lambda step, settings: _CAPTIONS,
    bus=(
        when("free_units", head(0, "Ask"), topic("asks", *UNIT_PRICES)),
        head(1, "Price"),
        topic("price", say(_SHARING), law("Eq. 18", "Σ output = load + loss")),
        ITS_PRICE,
    ),
    symbols={"λ": "What one more MW from a unit adds to the objective"},
    gain_tag="Eq. 26",
    methods={"ask": (), "markup_per_h": (), "set_price": ("price",)},
)
