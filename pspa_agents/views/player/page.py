"""Puts the player's scripts, its style and some data into one page."""

import base64
import gzip
import html
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pspa_agents.views.charts.chart import COLOURS, LOOKS, Chart, Mark
from pspa_agents.views.explain.facts import rounded

STATIC = Path(__file__).with_name("static")
_SHEETS = ("page", "pane", "diagram", "side", "chart", "course", "day", "firms", "transport")
STYLES = [STATIC / f"{name}.css" for name in (*_SHEETS, "narrow", "sideways")]
MOST_NUMBERS = 4_000_000  # of the trace in one file, which is then up to about 25 MB
_CHART_DIGITS = 6

_IMPORT = re.compile(r'^import \{[^}]*\} from "([^"]+)";\n', re.MULTILINE)
_PAGE = """\
<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; \
style-src 'unsafe-inline'; script-src 'unsafe-inline'; connect-src {connect}">
<link rel="icon" href="data:,">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<noscript>The player needs JavaScript.</noscript>
<script id="data" type="application/octet-stream">{data}</script>
<script id="looks" type="application/json">{looks}</script>
<script type="module">
{script}</script>
</body>
</html>
"""


def chart_data(chart: Chart) -> dict[str, Any]:
    """A chart as plain data, which `ChartFrame.show` in chart.js draws."""

    def plain(mark: Mark) -> dict[str, Any]:
        stated = mark._asdict() | {"points": rounded(mark.points, _CHART_DIGITS)}
        return {key: value for key, value in stated.items() if value not in ("", None)}

    axes = {"x": chart.x._asdict(), "y": chart.y._asdict()}
    return chart._asdict() | axes | {"marks": [*map(plain, chart.marks)]}


def replay_page(title: str, data: dict[str, Any]) -> str:
    """The page of an hour, a day or a repeated market."""
    return page(title, STATIC / "replay.js", STYLES, data)


def page(
    title: str, entry: Path, styles: Sequence[Path], data: Any, connect: str = "'none'"
) -> str:
    """Data travels packed and in base64, where no name can be taken for markup."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    looks = {kind: look._asdict() for kind, look in LOOKS.items()}
    return _PAGE.format(
        title=html.escape(title.encode(errors="replace").decode()),
        connect=connect,
        looks=json.dumps({"looks": looks, "colours": COLOURS}),
        style="".join(path.read_text(encoding="utf-8") for path in styles),
        data=base64.b64encode(gzip.compress(text.encode(), 5, mtime=0)).decode(),
        script=_joined(entry, set()),
    )


def _joined(module: Path, seen: set[Path]) -> str:
    """A module after all that it imports. They come to share one scope, so names must differ."""
    if module in seen:
        return ""
    seen.add(module)
    source = module.read_text(encoding="utf-8")
    imported = [_joined((module.parent / name).resolve(), seen) for name in _IMPORT.findall(source)]
    return "".join(imported) + _IMPORT.sub("", source)
