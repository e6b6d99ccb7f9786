"""A day that is quick to trade."""

from pspa_agents import load_scenario


def short_day(store_name="Battery", load_mw=500):
    """Hours 5 to 8 of the small day, in which coal's ramp spills wind at a negative price."""
    day = load_scenario("small-day")
    city = day.buses[2].model_copy(update={"load_mw": load_mw})
    dam = day.units[3].model_copy(update={"use_limit": 80.0})
    changes = {
        "buses": (*day.buses[:2], city),
        "units": (*day.units[:3], dam),
        "storage": (day.storage[0].model_copy(update={"name": store_name}),),
        "profiles": {name: values[4:8] for name, values in day.profiles.items()},
    }
    return day.model_copy(update=changes)
