"""Formats that are not read, and the way to bring each in."""

import re
from pathlib import Path

from pspa_agents.errors import Fault

_BY_RAW = "then in MATPOWER: psse2mpc('grid.raw', 'grid.m')"
_BY_JSON = "then save it with pandapower.to_json, or pass it to load_scenario"
_BY_TEMPLATE = "copy the columns into a template: pspa convert three-bus grid.xlsx"
_PSSE = "a PSS/E RAW file", "convert it in MATPOWER: psse2mpc('grid.raw', 'grid.m')"
_CDF = "in the IEEE Common Data Format", "convert it in MATPOWER: cdf2mpc('grid.cdf', 'grid.m')"
_CIM = "a CIM (CGMES) file", f"read it with from_cim of pandapower.converter.cim, {_BY_JSON}"
_SUFFIXES = {
    ".raw": _PSSE,
    ".cdf .cf": _CDF,
    ".rdf": _CIM,
    ".sav .rawx": ("a PSS/E or PSLF case", f"save it there as a PSS/E RAW file, {_BY_RAW}"),
    ".epc": ("a PSLF file", f"save it there as a PSS/E RAW file, {_BY_RAW}"),
    ".pwb .pwd .aux": ("a PowerWorld file", f"save it there as a PSS/E RAW file, {_BY_RAW}"),
    ".pfd .dgs": ("a PowerFactory file", f"export it there as a PSS/E RAW file, {_BY_RAW}"),
    ".uct .ucte": ("a UCTE file", f"read it with pandapower.converter.ucte, {_BY_JSON}"),
    ".xiidm .iidm": ("a PowSyBl file", "save it with pypowsybl, in the format MATPOWER"),
    ".dss": ("an OpenDSS script", f"read it with pandapower.converter.opendss, {_BY_JSON}"),
    ".nc": (
        "probably a PyPSA network in netCDF, which cannot be uploaded",
        "make one TOML file of it with `pspa convert`",
    ),
    ".h5": ("probably a PyPSA network in HDF5", "save it there with export_to_netcdf"),
    ".p .pkl .pickle": (
        "a Python pickle, which can run code",
        "if it is a pandapower network that you trust, save it with pandapower.to_json",
    ),
    ".xls .ods": ("a spreadsheet of a kind that is not read", "save it as .xlsx"),
    ".py": ("a Python program", "import it in Python and pass its dict to load_scenario"),
}
# For files with a name that says nothing, such as ieee14.txt.
_OPENINGS = {
    r"\A(?:@!.*\n)? *[01] *, *[0-9.]+ *[,/]": _PSSE,
    r"(?m)^BUS DATA FOLLOWS": _CDF,
    r"iec\.ch/TC57": _CIM,
    r"(?m)^ *(?:function +mpc\b|mpc\.\w+ *=)": ("a MATPOWER case", "end its name in .m"),
}
_SCRIPTS = {
    r"(?i)\b(?:bus|line)_?data\w{0,9} *=": (
        "a textbook script with busdata and linedata, not a MATPOWER case",
        f"books differ in their columns, so {_BY_TEMPLATE}",
    ),
    r"\bBus\.con *=": (
        "a PSAT data file, not a MATPOWER case",
        _BY_TEMPLATE,
    ),
    r"(?m)^[ \t]{0,20}line *= *\[": (
        "a Power System Toolbox script with bus and line, not a MATPOWER case",
        _BY_TEMPLATE,
    ),
}
OPENING_BYTES = 4000


def unknown_format(file: str, opening: bytes) -> Fault:
    suffix, text = Path(file).suffix.lower(), opening[:OPENING_BYTES].decode("latin-1")
    found = [known for suffixes, known in _SUFFIXES.items() if suffix in suffixes.split()]
    found += [known for pattern, known in _OPENINGS.items() if re.search(pattern, text)]
    if found:
        return Fault(f"is {found[0][0]}", file, hint=found[0][1])
    hint = "use .toml, .m, .mat, .xlsx, pandapower's .json, PyPSA's .nc, or a folder of CSV files"
    return Fault("is not in a format that holds a grid", file, hint=hint)


def other_script(text: str, file: str) -> Fault | None:
    """For a .m file that could not be read: is it another program's?"""
    if not re.search(r"\b(?:branch|mpc\.bus) *[=(]", text):
        for pattern, (what, hint) in _SCRIPTS.items():
            if re.search(pattern, text):
                return Fault(f"is {what}", file, hint=hint)
    return None
