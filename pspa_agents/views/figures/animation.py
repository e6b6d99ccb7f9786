"""A run as an animated GIF of its one-line diagram."""

from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from pspa_agents.errors import Fault, InputError
from pspa_agents.files import atomic_path
from pspa_agents.market.record.result import Result
from pspa_agents.views.figures import canvas, snapshot
from pspa_agents.views.figures.network import Diagram
from pspa_agents.views.priority import steps_by_priority

MOST_FRAMES = 60
_FRAME_MS = 500
_LAST_FRAME_MS = 2500

Frame = tuple[Image.Image, int]  # and the milliseconds for which it shows


def write_gif(result: Result, path: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Write the one-line diagram as an animated GIF, with up to 60 of the accepted steps.

    Parameters
    ----------
    result
        What `MarketModel.run` returned.
    path
        The file to write. Its name ends in `.gif`.
    overwrite
        Whether an existing file may be replaced.

    Raises
    ------
    InputError
        If the run kept no trace, the name does not end in `.gif`, or the file exists.
    """
    save_gif(_run_frames(result), path, overwrite)


def check_gif_name(path: str | PathLike[str]) -> None:
    if Path(path).suffix.lower() != ".gif":
        raise InputError(Fault("should end in .gif", str(path)))


def save_gif(frames: Iterator[Frame], path: str | PathLike[str], overwrite: bool) -> None:
    """The frames are drawn only once it is known that the file can be written."""
    check_gif_name(path)
    with atomic_path(path, overwrite=overwrite) as scratch:
        (first, *rest), durations_ms = zip(*frames, strict=True)
        durations = [*durations_ms[:-1], _LAST_FRAME_MS]
        first.save(scratch, save_all=True, append_images=rest, duration=durations, loop=0)


def image_of(figure: Any) -> Image.Image:
    figure.canvas.draw()
    return Image.fromarray(np.asarray(figure.canvas.buffer_rgba())).convert("RGB")


def _run_frames(result: Result) -> Iterator[Frame]:
    states = [snapshot.take(result, step) for step in _chosen_steps(result)]
    if not result.buses.empty:
        states.append(snapshot.take(result, None))
    unit = snapshot.price_unit(result, snapshot.recorded_steps(result))
    for image in _frames(Diagram(result.scenario), states, unit):
        yield image, _FRAME_MS


def _chosen_steps(result: Result) -> list[int]:
    verdicts = result.history.verdict
    steps = [step for step in snapshot.recorded_steps(result) if verdicts[step] != "rejected"]
    ranked = steps_by_priority(result.trace.steps, steps)
    # Where frames are too few, that of the run's end stands in for its last step.
    return steps if len(steps) < MOST_FRAMES else sorted(ranked[1:MOST_FRAMES])


def _frames(diagram: Diagram, states: list[snapshot.Snapshot], unit: str) -> list[Image.Image]:
    """With one scale of prices and of flows, so that a change of look is a change of state."""
    prices = np.array([state.price for state in states])
    widest_mw = np.abs(np.nan_to_num([state.flow_mw for state in states])).max(initial=0.0)
    scale = canvas.price_scale(prices, trim=0.01)
    figure, ax = canvas.figure_and_axes(None, None, size=diagram.size)
    canvas.add_price_bar(ax, scale, prices, unit)
    diagram.draw(ax, max(states, key=lambda state: len(state.caption)), scale, widest_mw)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    frames = []
    for state in states:
        ax.clear()
        diagram.draw(ax, state, scale, widest_mw)
        frames.append(image_of(figure))
    return frames
