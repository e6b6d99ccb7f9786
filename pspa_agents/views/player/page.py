"""Puts the player's scripts, its style and some data into one page."""

import base64
import gzip
import html
import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pspa_agents.market.record.result import Result
from pspa_agents.views.player.data import run_data

_STATIC = Path(__file__).with_name("static")
_SHEETS = ("page", "pane", "diagram", "side", "course", "transport", "narrow", "sideways")
STYLES = [_STATIC / f"{name}.css" for name in _SHEETS]
MOST_NUMBERS = 4_000_000  # of the trace in one file, which is then up to 18 MB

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
<script type="module">
{script}</script>
</body>
</html>
"""


def replay_page(result: Result, most_numbers: int = MOST_NUMBERS, at_end: bool = False) -> str:
    data = {"run": run_data(result, most_numbers), "at_end": at_end}
    title = f"{result.scenario.name or 'Replay'}, rule {result.rule}"
    return page(title, _STATIC / "replay.js", STYLES, data)


def page(
    title: str, entry: Path, styles: Sequence[Path], data: Any, connect: str = "'none'"
) -> str:
    """Data travels packed and in base64, where no name can be taken for markup."""
    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    return _PAGE.format(
        title=html.escape(title.encode(errors="replace").decode()),
        connect=connect,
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
