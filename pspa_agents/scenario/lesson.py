"""The text that makes a scenario a lesson."""

from typing import Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
)

from pspa_agents.grid.record import Record, key
from pspa_agents.scenario.settings import Settings

_Texts = Annotated[
    tuple[str, ...], BeforeValidator(lambda given: (given,) if isinstance(given, str) else given)
]


class Lesson(Record):
    """What the lab shows with a scenario. It changes no result."""

    model_config = ConfigDict(populate_by_name=True)

    title: str = key("Title", "The heading of the lesson.", "")
    question: str = key("Question", "The question that the student should answer.", "")
    try_: _Texts = key(
        "Things to try",
        "What the student should try: one text, or a list of them. In a file the key is try.",
        (),
        alias="try",
    )
    panel: Literal["charts", "market", "payments", "front", "why", "firms"] | None = key(
        "Panel", "The side panel on which the lesson opens.", None
    )
    step: Annotated[int, Field(ge=0)] | None = key(
        "Step", "The step at which the lesson opens. By default it opens at the end.", None
    )
    beside: Settings | None = key(
        "Second market",
        "The settings in which a second market, shown beside the first, differs from it.",
        None,
    )

    @model_serializer(mode="wrap")
    def _as_in_a_file(self, dump: SerializerFunctionWrapHandler) -> dict[str, Any]:
        stated = {name.rstrip("_"): value for name, value in dump(self).items()}
        if self.beside is not None and "beside" in stated:  # A default is a difference too.
            stated["beside"] = self.beside.model_dump(exclude_unset=True, exclude_none=True)
        return stated
