"""The files that the lab hands out, by the name of each kind."""

import io
import tempfile
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from pspa_agents.errors import InputError
from pspa_agents.market.record.result import Result
from pspa_agents.saved import SUFFIX, write_run
from pspa_agents.studies.report import report_of
from pspa_agents.views.player import AnyResult, html_of
from pspa_agents.views.report.export import write_tables

if TYPE_CHECKING:
    from pspa_agents.views.wave import Wave


def _replay(result: AnyResult) -> bytes:
    return html_of(result).encode()


def _tables(result: AnyResult) -> bytes:
    stream = io.BytesIO()
    with (
        tempfile.TemporaryDirectory() as folder,
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive,
    ):
        write_tables(report_of(result), Path(folder))
        for path in sorted(Path(folder).iterdir()):
            archive.write(path, path.name)
    return stream.getvalue()


def _saved_run(result: AnyResult) -> bytes:
    stream = io.BytesIO()
    write_run(result, stream, "the run")
    return stream.getvalue()


def _last_wave(result: AnyResult) -> "Wave":
    from pspa_agents.views.wave import measure_wave  # since matplotlib is slow to import

    if not isinstance(result, Result):
        raise InputError("a price wave is measured in a single period")
    shocks = result.history.query("verdict == 'shock'").step.tolist()
    return measure_wave(result, shocks[-1] if shocks else None)


def _wave_animation(result: AnyResult) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "wave.gif")
        _last_wave(result).write_gif(path)
        return path.read_bytes()


def _wave_figure(result: AnyResult) -> bytes:
    stream = io.BytesIO()
    _last_wave(result).figure.savefig(stream, format="png", dpi=150)
    return stream.getvalue()


DOWNLOADS: dict[str, Callable[[AnyResult], bytes]] = {
    "replay.html": _replay,
    "tables.zip": _tables,
    f"run{SUFFIX}": _saved_run,
    "wave.gif": _wave_animation,
    "wave.png": _wave_figure,
}
