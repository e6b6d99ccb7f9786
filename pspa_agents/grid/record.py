"""The base of everything that a scenario states: frozen, checked, and described key by key."""

import inspect
import textwrap
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field

from pspa_agents.errors import Fault, InputError, suggest

Id = int | str
Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NotNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]


def key(title: str, description: str, default: Any = ..., **options: Any) -> Any:
    """A field with the label and the text that help, the lab and the manual show for it.

    A unit in brackets after the title, as in "Load (MW)", goes to `json_schema_extra["unit"]`.
    """
    title, _, unit = title.removesuffix(")").partition(" (")
    extra: dict[str, Any] = {"unit": unit}
    return Field(default, title=title, description=description, json_schema_extra=extra, **options)


class Record(BaseModel):
    """Frozen, and strict about keys, so that a misspelt one is never dropped."""

    model_config = ConfigDict(frozen=True, extra="forbid", ser_json_inf_nan="strings")

    @classmethod
    def __pydantic_init_subclass__(cls, **kwargs: Any) -> None:
        """List the described keys in the docstring, so that each is described in one place."""
        entries = [
            f"{name}\n{textwrap.indent(textwrap.fill(info.description, 80), '    ')}"
            for name, info in cls.model_fields.items()
            if info.description
        ]
        if entries and cls.__doc__:
            summary = inspect.cleandoc(cls.__doc__)
            cls.__doc__ = "\n".join([summary, "", "Parameters", "----------", *entries])

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Make a copy. The new values are not checked: `Scenario.changed` checks them.

        Parameters
        ----------
        update
            New values, by key.
        deep
            Copy the values too.

        Raises
        ------
        InputError
            If a key is unknown. The message names the nearest one.
        """
        known = type(self).model_fields
        if update and not update.keys() <= known.keys():
            unknown = next(str(name) for name in update if name not in known)
            cause = f"{type(self).__name__} has no key {unknown!r}"
            raise InputError(Fault(cause, hint=suggest(unknown, known)))
        return super().model_copy(update=update, deep=deep)  # type: ignore[arg-type]
