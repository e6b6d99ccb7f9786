"""Which scenarios have passed their checks, so that a run need not repeat them.

A scenario is frozen, and a copy with other settings shares its tables. So it is known by the
identity of its fields. Of the settings, the checks ask only whether there are lines to check.
"""

from weakref import WeakValueDictionary

from pspa_agents.scenario.scenario import Scenario

# While a scenario lives, no other object can take the identity of one of its fields.
_PASSED: WeakValueDictionary[tuple[int, ...], Scenario] = WeakValueDictionary()


def note_sound(case: Scenario) -> Scenario:
    """Profiles and lists can change in place, so a scenario that has them is not noted."""
    if not case.profiles and list not in map(type, vars(case).values()):
        _PASSED.setdefault(_identity(case), case)
    return case


def is_known_sound(case: Scenario) -> bool:
    return not case.profiles and _identity(case) in _PASSED


def _identity(case: Scenario) -> tuple[int, ...]:
    fields = (id(value) for key, value in vars(case).items() if key != "settings")
    return case.settings.flow == "copper", *fields
