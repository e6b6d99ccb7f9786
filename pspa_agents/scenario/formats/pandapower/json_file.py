"""A network from the file that pandapower's to_json writes.

pandapower's own loader imports the modules and opens the paths that a file names. So only plain
tables and numbers are taken from it here.
"""

import json
from typing import Any

import pandas as pd

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.draft import Draft
from pspa_agents.scenario.formats.pandapower.network import read_network, their_errors
from pspa_agents.scenario.limits import MAX_CELLS

_SCALARS = ("name", "f_hz", "sn_mva", "version", "format_version")
_DTYPES = ("bool", "boolean", "float32", "float64", "int32", "int64", "uint32", "Int64")


def read_json(text: str, file: str) -> Draft:
    if '"pandapowerNet"' not in text:
        hint = "the only JSON that holds a grid is what pandapower.to_json writes"
        if '"per_unit"' in text:
            hint = "for PowerModels data, use its export_matpower"
        raise InputError(Fault("is not a pandapower network", file, hint=hint))
    if text.count(",") > MAX_CELLS:
        raise InputError(Fault(f"has more than the limit of {MAX_CELLS:,} cells", file))
    with their_errors(file, "is damaged, or too old or too new for this pandapower"):
        net = _network(_content(json.loads(text)))
    return read_network(net, file)


def _content(wrapped: dict[str, Any]) -> Any:
    content = wrapped["_object"]
    return json.loads(content) if isinstance(content, str) else content


def _network(entries: dict[str, Any]) -> Any:
    import pandapower

    net = pandapower.create_empty_network()
    net["format_version"] = entries["version"]
    for key, entry in entries.items():
        wrapped = isinstance(entry, dict) and "_object" in entry
        if key in _SCALARS:
            net[key] = _content(entry) if wrapped else entry
        elif key == "user_pf_options":
            net[key] = dict(entry)
        elif wrapped and entry.get("_class") == "DataFrame" and _is_needed(key):
            net[key] = _table(entry)
    # Controllers are programs. They are only counted, for a note.
    controllers, net["controller"] = net["controller"], net["controller"].iloc[:0]
    pandapower.convert_format(net)
    net["controller"] = controllers
    return net


def _is_needed(table: str) -> bool:
    return not table.startswith(("_", "res_")) and not (
        table.endswith(("geodata", "characteristic", "spline"))
        or table in ("group", "measurement", "protection", "output_writer")
    )


def _table(entry: dict[str, Any]) -> pd.DataFrame:
    content = _content(entry)
    if entry.get("orient") != "split":
        return pd.DataFrame()
    index, columns, rows = content["index"], content["columns"], content["data"]
    if len(rows) != len(index) or any(len(row) != len(columns) for row in rows):
        raise ValueError("the rows of a table do not fit its columns")
    table = pd.DataFrame(rows, index or pd.Index([], dtype="int64"), columns)
    if "geo" in table:
        table["geo"] = None
    dtypes = entry.get("dtype", {})
    return table.astype({key: dtypes[key] for key in table if dtypes.get(key) in _DTYPES})
