"""The files that the lab hands out, by the name of each kind."""

import io
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from pspa_agents.saved import SUFFIX, write_run
from pspa_agents.studies.report import AnyResult, report_of
from pspa_agents.views.player import html_of
from pspa_agents.views.web import zipped

if TYPE_CHECKING:
    from pspa_agents.views.wave import Wave


def _replay(result: AnyResult) -> bytes:
    return html_of(result).encode()


def _tables(result: AnyResult) -> bytes:
    return zipped(dict(sorted(report_of(result).files().items())))


def _saved_run(result: AnyResult) -> bytes:
    stream = io.BytesIO()
    write_run(result, stream, "the run")
    return stream.getvalue()


def _wave_animation(wave: "Wave") -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        wave.write_gif(path := Path(folder, "wave.gif"))
        return path.read_bytes()


def _wave_figure(wave: "Wave") -> bytes:
    stream = io.BytesIO()
    wave.figure.savefig(stream, format="png", dpi=150)
    return stream.getvalue()


WAVE_PICTURES = {"wave.gif": _wave_animation, "wave.png": _wave_figure}
DOWNLOADS: dict[str, Callable[[AnyResult], bytes]] = {
    "replay.html": _replay,
    "tables.zip": _tables,
    f"run{SUFFIX}": _saved_run,
}
