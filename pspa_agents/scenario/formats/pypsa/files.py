"""PyPSA's files: a folder or a zip of CSV files, or netCDF. PyPSA itself reads them."""

import logging
import re
import tempfile
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pspa_agents.errors import Fault, InputError
from pspa_agents.scenario.draft import Draft
from pspa_agents.scenario.limits import check_cells
from pspa_agents.scenario.wording import library_errors

_HINT = "to read it, install the extra pspa-agents[pypsa]; in a clone: pip install '.[pypsa]'"


def is_network(case: object) -> bool:
    return any(
        kind.__name__ == "Network" and kind.__module__.startswith("pypsa")
        for kind in type(case).__mro__
    )


def are_its_tables(names: Collection[str], read: Callable[[str], bytes]) -> bool:
    """Whether these CSV files are what `export_to_csv_folder` writes."""
    if "buses.csv" not in names or "units.csv" in names:
        return False
    if "network.csv" in names and b"pypsa_version" in read("network.csv"):
        return True
    series = any(re.fullmatch(r"(generators|loads)-[pq]_\w+\.csv", name) for name in names)
    return series or ("lines.csv" in names and b",bus0," in read("lines.csv")[:1000])


@contextmanager
def _their_errors(file: str, form: str) -> Iterator[None]:
    """Keeps PyPSA quiet and off the internet, where it would look for a newer version."""
    if find_spec("pypsa") is None:
        raise InputError(Fault(f"is {form}, and PyPSA is not installed", file, hint=_HINT))
    logger = logging.getLogger("pypsa")
    level = logger.level
    # Without a handler, PyPSA would set up logging for the whole process.
    logging.root.addHandler(handler := logging.NullHandler())
    try:
        with library_errors(file, "PyPSA cannot read it"):
            import pypsa

            logger.setLevel(logging.CRITICAL)
            with pypsa.option_context("general.allow_network_requests", False):
                yield
    finally:
        logger.setLevel(level)
        logging.root.removeHandler(handler)


def read_object(network: Any, file: str = "the PyPSA network") -> Draft:
    """The network is left as it was."""
    with _their_errors(file, "a PyPSA network"):
        from pspa_agents.scenario.formats.pypsa.network import network_draft

        return network_draft(network, file)


def read_tables(names: Collection[str], read: Callable[[str], bytes], source: str) -> Draft:
    contents = {name: read(name) for name in names}
    for name, data in contents.items():
        check_cells(data.count(b",") + data.count(b"\n"), f"{source}/{name}")
    return _read(contents, "", source, "a PyPSA network in CSV files")


def read_netcdf(data: bytes, file: str) -> Draft:
    return _read({"network.nc": data}, "network.nc", file, "probably a PyPSA network in netCDF")


def _read(contents: Mapping[str, bytes], name: str, file: str, form: str) -> Draft:
    """PyPSA gets a copy, and so sees only the files that we have checked."""
    with _their_errors(file, form), tempfile.TemporaryDirectory() as folder:
        import pypsa

        for member, data in contents.items():
            Path(folder, member).write_bytes(data)
        network = pypsa.Network(Path(folder, name))
    return read_object(network, file)
