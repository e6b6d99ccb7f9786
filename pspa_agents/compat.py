"""Names from earlier releases, which go on working. New code needs nothing from this file."""

from collections.abc import Mapping
from inspect import isfunction
from operator import attrgetter
from typing import Any, TypeVar

# For each class that is marked with `released_names`: the released name, and the present one.
RENAMED: dict[str, dict[str, str]] = {
    "FirmAgent": {"day": "round"},
    "RepeatResult": {
        "cycle_days": "cycle_rounds",
        "last_day": "last_round",
        "late_days": "late_rounds",
        "n_days": "n_rounds",
        "rest_day": "rest_round",
    },
    "DayModel": {"hours": "markets"},
    "Planner": {"stiffness": "penalty"},
    "Coordinator": {
        "line_tolls": "line_shadow_prices",
        "standing": "accepted",
        "steer": "update_weights",
        "steering": "lagrangian",
    },
    "MarginalBus": {
        "close_haggling": "close_consensus",
        "haggle": "update_price",
        "hear_tolls": "hear_congestion",
        "open_haggling": "open_consensus",
    },
    "LoadFlowService": {"settle": "solve"},
}

_TERMS = "terms\n    The step's `alpha`, `theta` and `floor`, which is the least price scale."
_OUTPUT = "output_mw\n    The output of all the bus's units, in MW."
_HEAD = "\n\nParameters\n----------\n"
_LIMIT_DOCSTRINGS = {
    "release": f"Begin a step: free the units that can move.{_HEAD}{_TERMS}",
    "pin_at_broken_limit": f"Hold free units at a broken limit, and say if so.{_HEAD}{_TERMS}",
    "plan_output": f"End a step: set the units' `planned_mw`.{_HEAD}{_TERMS}",
    "share_output": f"Plan the units at equal λ, and return that λ.{_HEAD}{_OUTPUT}\n{_TERMS}",
    "is_oversold": "Whether its sales do not yet fit the limits of its units.",
}

Class = TypeVar("Class", bound=type)


def released_names(cls: Class) -> Class:
    """Give a class the names that `RENAMED` lists for it.

    An attribute can be read and set under both names. A method can be called and overridden
    under both, and an override is called whichever name its author used.
    """
    renamed = RENAMED[cls.__name__]
    methods = {old: new for old, new in renamed.items() if isfunction(getattr(cls, new, None))}
    for old, new in renamed.items():
        setattr(cls, old, getattr(cls, new) if old in methods else _forward(new))
    if methods:
        _follow_overrides(cls, methods)
    return cls


def released_limit_methods(cls: Class) -> Class:
    """Give `PaperBus` the methods that are now those of its `limits`.

    They can be called on a bus. If a subclass overrides one, its `limits` call the override.
    """

    def forward(name: str) -> Any:
        def method(self: Any, terms: Any) -> Any:
            return getattr(type(self.limits), name)(self.limits, terms)

        return method

    def share_output(self: Any, output_mw: float, terms: Any) -> float:
        return type(self.limits).share_output(self.limits, output_mw, terms)

    def is_oversold(self: Any) -> bool:
        return type(self.limits).is_oversold(self.limits)

    methods = {name: forward(name) for name in ("release", "pin_at_broken_limit", "plan_output")}
    methods |= {"share_output": share_output, "is_oversold": is_oversold}
    for name, method in methods.items():
        method.__name__, method.__doc__ = name, _LIMIT_DOCSTRINGS[name]
        setattr(cls, name, method)

    def set_limits(self: Any, limits: Any) -> None:
        self._limits = limits
        for name, method in methods.items():
            if getattr(type(self), name) is not method:
                setattr(limits, name, getattr(self, name))

    def init_subclass(own: Any, /, **kwargs: Any) -> None:
        super(cls, own).__init_subclass__(**kwargs)  # type: ignore[arg-type]
        if any(getattr(own, name) is not method for name, method in methods.items()):
            own.limits = property(attrgetter("_limits"), set_limits)

    cls.__init_subclass__ = classmethod(init_subclass)  # type: ignore[assignment, method-assign]
    return cls


def current_name(name: str) -> str:
    """The present name of a method, given a name that a user or a saved run may hold."""
    return next((names[name] for names in RENAMED.values() if name in names), name)


def written_names(cls: type) -> set[str]:
    """The names that a class's own body defines, without the aliases that were added to it."""
    return set(vars(cls)) - set(vars(cls).get("__aliases__", ()))


def _forward(new: str) -> property:
    return property(
        lambda self: getattr(self, new),
        lambda self, value: setattr(self, new, value),
        doc=f"The former name of `{new}`.",
    )


def _follow_overrides(base: Any, methods: Mapping[str, str]) -> None:
    earlier = vars(base).get("__init_subclass__")

    def init_subclass(cls: Any, /, **kwargs: Any) -> None:
        (earlier.__get__(None, cls) if earlier else super(base, cls).__init_subclass__)(**kwargs)
        for pair in methods.items():
            # The nearest class that defines either name decides, and that may be a mixin.
            owner = next(kind for kind in cls.__mro__ if vars(kind).keys() & pair)
            missing = [name for name in pair if name not in vars(owner)]
            if missing:
                (written,) = set(pair) - set(missing)
                setattr(cls, missing[0], vars(owner)[written])
                cls.__aliases__ = (*vars(cls).get("__aliases__", ()), missing[0])

    base.__init_subclass__ = classmethod(init_subclass)
