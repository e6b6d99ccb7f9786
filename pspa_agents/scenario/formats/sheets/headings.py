"""What people call their sheets and columns, and which of ours each name stands for."""

import difflib
import re
import unicodedata
from collections.abc import Collection
from functools import lru_cache
from typing import Any

from pspa_agents.errors import suggest
from pspa_agents.scenario.draft import TABLES
from pspa_agents.scenario.formats.sheets import columns
from pspa_agents.scenario.wording import SINGULAR

SUMMARIES = ("total", "totals", "sum", "average", "mean")

# A sheet with one of these names goes before one with any other.
OWN_SHEET_NAMES = {
    **{name: name for name in columns.SHEETS},
    **{SINGULAR[name]: name for name in ("buses", "units", "lines", "events")},
    **{"generators": "units", "branches": "lines"},
}
# The patterns below are for a name in lower case, with nothing but its letters and digits.
_SHEETS = {
    "buses": "bus|busses|buses|nodes?",
    "units": "units?|gens?|generators?|generation|generatingunits?|(power)?plants?",
    "lines": "(transmission)?lines?|branch|branches",
    "demands": "demands?|buyers?",
    "storage": "stores?|storages?|storageunits?|battery|batteries",
    "profiles": "(load)?profiles?|timeseries",
    "losses": "bmatrix|bcoefficients|lossformula",
    "loads": "loads?",
    "gencost": "gencosts?",
    "info": "info|basemva",
}
_NUMBER = "(id|uid|no|nr|num|number|i|index)"
_BUS = f"(bus|node){_NUMBER}?"
_PER = "(eur|usd|gbp|tl|rs)?(per)?"
_PER_MWH = f"{_PER}mwh"
_STATUS = {"in_service": "(gen|br)?status|inservice|online"}
_LOAD = {
    "load_mw": "(pd|pl|pload|loadp|pdemand|(active|real)?(load|demand)|mwload)(mw)?",
    "load_mvar": "(qd|ql|qload|loadq|qdemand|reactive(load|demand)|mvarload)(mvar)?"
    "|(load|demand)mvar",
}
_COLUMNS = {
    "buses": {
        "id": f"{_BUS}|{_NUMBER}",
        "name": "(bus|node)name",
        "kind": "(bus|node)?type",
        **_LOAD,
        "load_profile": "(load)?profile",
        "shunt_mw": "gs(mw)?",
        "shunt_mvar": "bs(mvar)?",
        "vm_pu": "(vm|vmag|vset|vsp|voltagemagnitude)(pu)?|(v|voltage)pu",
        "va_deg": "(va|vang|(voltage)?angle)(deg|degrees)?",
        "vm_min_pu": "vm?min(pu)?",
        "vm_max_pu": "vm?max(pu)?",
        "base_kv": "basekv|kv|(vn|vnom|vbase|(base|nominal)?voltage)kv",
        **_STATUS,
    },
    "units": {
        "id": f"(unit|gen|generator|plant){_NUMBER}?|{_NUMBER}",
        "name": "(unit|gen|generator|plant)name",
        "bus": f"(gen|at)?{_BUS}",
        "p_min_mw": "(pg?min|min(imum)?(p|power|output|generation|capacity))(mw)?|min(imum)?mw",
        "p_max_mw": "(pg?max|pnom|capacity|max(imum)?(p|power|output|generation|capacity))(mw)?"
        "|max(imum)?mw",
        "p_start_mw": "(pg|pgen|p0)(mw)?",
        "q_min_mvar": "qg?min(mvar)?",
        "q_max_mvar": "qg?max(mvar)?",
        "q_mvar": "(qg|qgen)(mvar)?",
        "cost_0": f"(c0|cost0|(fixed|noload)cost)({_PER}hr?)?",
        "cost_1": f"(c1|cost1|(marginal|variable|linear)cost)({_PER_MWH})?"
        f"|(cost|price|bid|offer){_PER_MWH}",
        "cost_2": f"(c2|cost2|quadraticcost)({_PER}(mw2hr?|mwh2))?",
        "p_max_profile": "(pmax|availability)?profile",
        "ramp_mw_per_h": "ramp(rate|limit)?(mw(per)?(h|hr|hour))?",
        **_STATUS,
    },
    "lines": {
        "id": f"(line|branch){_NUMBER}?|{_NUMBER}",
        "name": "(line|branch)name",
        "from_bus": f"from({_BUS}|{_NUMBER})?|fbus|(bus|node)from|sending(end|bus)",
        "to_bus": f"to({_BUS}|{_NUMBER})?|tbus|(bus|node)to|receiving(end|bus)",
        "r_pu": "(r|brr|resistancer?)(pu)?",
        "x_pu": "(x|brx|reactancex?)(pu)?",
        "b_pu": "(b|brb|btotal|(line)?charging)(pu)?",
        columns.HALF_CHARGING: "(b2|12b|halfb|half(line)?charging)(pu)?",
        "tap_ratio": "tap|(tap|tr|turns)?ratio",
        "shift_deg": "(angle|(phase)?shift)(deg|degrees)?",
        "rating_mw": "(rate|ratea|(cont)?rating|(line|flow|thermal)?limit|capacity|[pfs]max"
        "|maxflow)(mw|mva)?|(mw|mva)(limit|rating)",
        **_STATUS,
    },
    "demands": {
        "id": f"buyer{_NUMBER}?|(load|demand)?{_NUMBER}",
        "bus": _BUS,
        "p_max_mw": "(pd?max|quantity)(mw)?|max(imum)?mw",
        "value_1": f"(value|price|bid){_PER_MWH}",
        **_STATUS,
    },
    "storage": {
        "id": f"(store|storage|battery){_NUMBER}?|{_NUMBER}",
        "bus": _BUS,
        "power_mw": "(power|pmax|pnom)(mw)?|mw",
        "energy_mwh": "(energy|emax|enom)(mwh)?|(capacity)?mwh",
        "charge_efficiency": "charg(e|ing)eff(iciency)?|efficiencystore",
        "discharge_efficiency": "discharg(e|ing)eff(iciency)?|efficiencydispatch",
        "loss_per_h": "standingloss|selfdischarge(perh|perhour)",
        "inflow_mw": "inflow",
        "start_mwh": "(start|initial)(level|energy)?mwh",
        **_STATUS,
    },
    "firms": {
        "id": f"(firm|owner|company){_NUMBER}?|{_NUMBER}",
        "name": "(firm|owner|company)name",
        "units": "(unit|generator|plant)(s|ids)?",
    },
    "loads": {
        "name": f"(load)?({_NUMBER}|name)",
        "bus": _BUS,
        "load_profile": "loadprofile",
        "load_mw": _LOAD["load_mw"] + "|(p|power)(mw)?|mw",
        "load_mvar": _LOAD["load_mvar"] + "|q(mvar)?|mvar",
    },
    "settings": {"key": "setting|parameter"},
    "gencost": {"model": "type", "startup": "", "shutdown": "", "n": "ncost"},
}
_OWN = {table: set(columns.all_columns(kind)) for table, kind in TABLES.items()}
_OWN |= {"settings": {"key", "value"}, "gencost": set(_COLUMNS["gencost"]), "losses": {"unit"}}

TOTAL_LOAD = "(total|system)?(load|demand)(mw)?|pd(mw)?"
REMARK = "notes?|comments?|remarks?"
# These say something of a row, but nothing that could change a result.
DESCRIPTION = "area|zone|region|owner|description|fuel(type)?|technology|(unit)?type|circuit|ckt"


def plain(text: object) -> str:
    """ "Load (MW)" as load_mw. A Turkish keyboard's İ and ı both stand for i."""
    letters = unicodedata.normalize("NFKC", str(text)[:200]).replace("İ", "i").replace("ı", "i")
    return "_".join(re.findall(r"[^\W_]+", letters.casefold()))


def squeezed(text: object) -> str:
    """ "P max (MW)" as pmaxmw. A percent sign is a unit too, and stays. "Load #" is no load."""
    return plain(re.sub(r"(?<=.)#$", " no", str(text))).replace("_", "") + "%" * ("%" in str(text))


def matches(pattern: str, text: object) -> bool:
    return not str(text).startswith("#") and re.fullmatch(pattern, squeezed(text)) is not None


def sheet_named(name: str) -> str | None:
    others = (sheet for sheet, names in _SHEETS.items() if matches(f"(mpc)?({names})(data)?", name))
    return OWN_SHEET_NAMES.get(plain(name)) or next(others, None)


def column_named(sheet: str, heading: object) -> str | None:
    if not isinstance(heading, str) or heading.startswith("#"):
        return None
    return _column_named(sheet, heading[:200])


@lru_cache(maxsize=4096)
def _column_named(sheet: str, heading: str) -> str | None:
    if plain(heading) in _OWN.get(sheet, ()) and "%" not in heading:
        return plain(heading)
    word = squeezed(heading)
    if sheet == "losses":
        found = re.fullmatch(r"b(00)(?:mw)?|b(0)|b([1-9]\d{0,5})", word)
        return found and ("b00_mw" if found[1] else "b0" if found[2] else f"b_{found[3]}")
    patterns = _COLUMNS.get(sheet, {}).items()
    return next((key for key, pattern in patterns if word and re.fullmatch(pattern, word)), None)


def own_columns(table: str) -> Collection[str]:
    return _OWN.get(table) or _COLUMNS[table].keys()


def count_known(sheet: str, cells: list[Any]) -> int:
    return len({column_named(sheet, cell) for cell in cells[:1000]} - {None})


def usual_columns(table: str) -> list[str]:
    if table not in TABLES:
        return list(_COLUMNS.get(table, ("b_1", "b_2", "b0", "b00_mw")))
    keys = TABLES[table].model_fields
    return [column for key in keys for column in columns.CURVES.get(key, [key])[:3]]


def column_problem(table: str, heading: str) -> tuple[str, str]:
    """What is wrong with a heading that names no column, and a hint."""
    curve = {"units": "cost", "demands": "value"}.get(table)
    write = f"write {curve}_0 + {curve}_1·P + {curve}_2·P², with P in MW"
    if table == "units":
        write += "; emission_0 and so on likewise"
    if table == "units" and re.fullmatch(r"[ef]i?(_.*)?", plain(heading)):
        return "is ambiguous", "for valve points, write cost_valve_e and cost_valve_f"
    if curve and re.fullmatch(r"((cost|emission|value)_?)?[a-f]i?(_.*)?", plain(heading)):
        return "is ambiguous", f"books order a, b and c both ways, so {write}"
    if curve and plain(heading) in (curve, "emission"):
        return "does not say which term it holds", write
    if curve and re.fullmatch(r"(alpha|beta|gamma|[αβγ])(_?i)?(_.*)?", plain(heading)):
        return "is ambiguous", f"books give these letters to cost or to emission, so {write}"
    unit = re.fullmatch(r"(.+?)[ _(\[]*(k[wv]a?r?|gw|p\.?u\.?|ohms?|ω|%|rad)\W*", heading.lower())
    unit = unit or re.fullmatch(r"([^(\[]+)[(\[]([^/]*/.*)", heading)  # such as $/kWh
    if unit and (key := column_named(table, unit[1])):
        key = "load_mvar" if key == "load_mw" and "var" in unit[2] else key
        return "is in another unit than ours", f"did you mean {key}? Convert its figures too"
    words = re.findall("[a-z]{5,}", " ".join(_COLUMNS.get(table, {}).values()))
    for word in difflib.get_close_matches(squeezed(heading), words, cutoff=0.8):
        heading = column_named(table, word) or heading
    nearest = suggest(plain(heading), usual_columns(table))
    return (
        "is unknown",
        f"{nearest}{'' if nearest.endswith('?') else '.'} To keep it unread, start it with #",
    )
