"""A trace as a figure or an animation for a paper."""

import io
import warnings
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from itertools import islice

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from PIL import Image

from experiments.errors import InputError
from experiments.replay.captions import mode_names
from experiments.replay.colouring import Colouring, Colourings
from experiments.replay.drawing import LATENCY_SHADES, Drawing
from experiments.replay.ground import LatencyMaps
from experiments.replay.legend import Legend
from experiments.replay.network import Network, network_of
from experiments.replay.scenes import Scene, scenes_of
from experiments.replay.stage import Stage
from experiments.traces.lines import Header
from experiments.traces.reader import Trace
from swarm.collector import collector_paused

MOST_FRAMES = 100
_INCHES = (10, 4.6)
_FIGURE_DPI, _ANIMATION_DPI = 160, 80
_FRAME_MS, _LAST_FRAME_MS = 120, 1500


def figure(trace: Trace, step: int | None, colour: str | None = None) -> bytes:
    scenes, colouring = _read(trace, step, colour)
    number = telling_step(scenes) if step is None else step
    [image] = _images(trace, scenes, [number], colouring, _FIGURE_DPI)
    file = io.BytesIO()
    image.save(file, "png", optimize=True, dpi=(_FIGURE_DPI, _FIGURE_DPI))
    return file.getvalue()


def animation(trace: Trace, step: int | None, colour: str | None = None) -> bytes:
    scenes, colouring = _read(trace, step, colour)
    numbers = summary_steps(scenes) if step is None else range(step, len(scenes))[:MOST_FRAMES]
    frames = [
        image.quantize(method=Image.Quantize.FASTOCTREE)
        for image in _images(trace, scenes, numbers, colouring, _ANIMATION_DPI)
    ]
    durations = [_FRAME_MS] * (len(frames) - 1) + [_LAST_FRAME_MS]
    file = io.BytesIO()
    frames[0].save(file, "gif", save_all=True, append_images=frames[1:], duration=durations, loop=0)
    return file.getvalue()


def telling_step(scenes: Sequence[Scene]) -> int:
    """The first split; failing that, the first collision, repair or event, or the end."""
    candidates = (
        [scene for scene in scenes if scene.mode == "disconnected" and scene.played]
        or [scene for scene in scenes if scene.contacts]
        or [
            scene
            for scene in scenes
            if scene.targets and not scene.mistaken and scene.mode != "working"
        ]
        or [scene for scene in scenes if scene.mode != "working"]
        or [scene for scene in scenes if scene.events]
        or scenes[-1:]
    )
    return candidates[0].number


def summary_steps(scenes: Sequence[Scene]) -> list[int]:
    """Repairs are too brief for even sampling, so they and events get up to half the frames."""
    eventful = [scene.number for scene in scenes if scene.events or scene.mode != "working"]
    chosen = _spread(eventful, MOST_FRAMES // 2) | {0, len(scenes) - 1}
    others = [scene.number for scene in scenes if scene.number not in chosen]
    return sorted(chosen | _spread(others, MOST_FRAMES - len(chosen)))


def _spread(numbers: list[int], most: int) -> set[int]:
    count = min(most, len(numbers))
    return {numbers[index * len(numbers) // count] for index in range(count)}


@collector_paused()
def _read(
    trace: Trace, step: int | None, colour: str | None
) -> tuple[list[Scene], Colouring | None]:
    scenes, colourings = [], Colourings(trace.header)
    for scene in scenes_of(trace):
        colourings.note(scene)
        # Traffic and states are most of a trace. The few that give colours are read again.
        scenes.append(replace(scene, line=None, states={}, aftermath=None))
    if step is not None and step >= len(scenes):
        raise InputError(f"--step {step}: {trace.path} has steps 0 to {len(scenes) - 1}")
    return scenes, colourings.choose(colour)


def _images(
    trace: Trace, scenes: list[Scene], numbers: Sequence[int], colouring: Colouring | None, dpi: int
) -> Iterator[Image.Image]:
    header, area = trace.header, trace.header.area
    bounds = [bound(scene.places, axis=0) for scene in scenes for bound in (np.min, np.max)]
    stage = Stage.around(header, np.array(bounds))
    maps = area and LatencyMaps(header, area, scenes)
    with matplotlib.style.context(["default", {"text.parse_math": False}]):
        sheet = Figure(figsize=_INCHES, dpi=dpi)
        canvas = FigureCanvasAgg(sheet)
        drawings = [
            Drawing(sheet.add_axes((0.005, 0.1, 0.575, 0.81)), header, stage, perspective=True),
            Drawing(sheet.add_axes((0.585, 0.1, 0.395, 0.81)), header, stage, perspective=False),
        ]
        title = sheet.text(0.02, 0.945, "", fontsize=11)
        if area:
            shades = ScalarMappable(Normalize(0, area.max_latency), LATENCY_SHADES)
            bar = sheet.add_axes((0.83, 0.955, 0.12, 0.022))
            sheet.colorbar(shades, bar, orientation="horizontal", ticks=[0, area.max_latency])
            bar.tick_params(labelsize=8, length=0, pad=2)
            sheet.text(0.82, 0.957, "latency (steps)", fontsize=8, ha="right")
        legend = Legend(sheet, colouring)
        for scene in islice(scenes_of(copy(trace)) if colouring else scenes, numbers[-1] + 1):
            if scene.number not in numbers:
                continue
            network = network_of(scene, header)
            latencies = maps.at(scene.number) if maps else None
            inks = legend.inks(scene, network, header)
            for drawing in drawings:
                drawing.show(scene, network, latencies, inks)
            title.set_text(_caption(scene, network, header))
            legend.draw(drawings[0].shown)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Glyph .* missing from font")
                pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
            yield Image.frombytes("RGBA", size, pixels).convert("RGB")


def _caption(scene: Scene, network: Network, header: Header) -> str:
    hidden_links = network.link_count - len(network.links) - len(network.silenced)
    in_a_mode = header.repairs and scene.mode != "disconnected"
    parts = [
        scene.title.capitalize(),
        mode_names(header)[scene.mode] + " mode" * in_a_mode,
        f"{pieces:,} pieces" if (pieces := network.pieces.max()) > 1 else "",
        f"{len(scene.alive):,} of {len(scene.places):,} robots",
        "" if scene.latency is None else f"mean latency {scene.latency:.1f}",
        f"{hidden_links:,} links not drawn" if hidden_links else "",
        "no positions: drawn by their links" * header.is_placeless,
    ]
    return "  ·  ".join(filter(None, parts))
