"""A trace as a figure or an animation for a paper."""

import io
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace

import matplotlib.style
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from experiments.errors import InputError
from experiments.replay.drawing import LATENCY_SHADES, MARKS, Drawing
from experiments.replay.ground import LatencyMaps
from experiments.replay.scenes import Scene, scenes_of
from experiments.replay.stage import Stage
from experiments.traces.reader import Trace

MOST_FRAMES = 100
_INCHES = (10, 4.6)
_FIGURE_DPI, _ANIMATION_DPI = 160, 80
_FRAME_MS, _LAST_FRAME_MS = 120, 1500


def figure(trace: Trace, step: int | None) -> bytes:
    scenes = _read(trace, step)
    [image] = _images(trace, scenes, [telling_step(scenes) if step is None else step], _FIGURE_DPI)
    file = io.BytesIO()
    image.save(file, "png", optimize=True, dpi=(_FIGURE_DPI, _FIGURE_DPI))
    return file.getvalue()


def animation(trace: Trace, step: int | None) -> bytes:
    scenes = _read(trace, step)
    numbers = summary_steps(scenes) if step is None else range(step, len(scenes))[:MOST_FRAMES]
    frames = [
        image.quantize(method=Image.Quantize.FASTOCTREE)
        for image in _images(trace, scenes, numbers, _ANIMATION_DPI)
    ]
    durations = [_FRAME_MS] * (len(frames) - 1) + [_LAST_FRAME_MS]
    file = io.BytesIO()
    frames[0].save(file, "gif", save_all=True, append_images=frames[1:], duration=durations, loop=0)
    return file.getvalue()


def telling_step(scenes: Sequence[Scene]) -> int:
    """The first repair; failing that, the first event; failing that, the end."""
    candidates = (
        [scene for scene in scenes if scene.targets and not scene.mistaken]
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


def _read(trace: Trace, step: int | None) -> list[Scene]:
    # Beliefs and traffic are most of a trace, and no figure shows them.
    scenes = [replace(scene, robots=[]) for scene in scenes_of(trace)]
    if step is not None and step >= len(scenes):
        raise InputError(f"--step {step}: {trace.path} has steps 0 to {len(scenes) - 1}")
    return scenes


def _images(
    trace: Trace, scenes: list[Scene], numbers: Sequence[int], dpi: int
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
        for number in numbers:
            scene = scenes[number]
            network = scene.network(header.scenario.radio.radius)
            latencies = maps.at(number) if maps else None
            for drawing in drawings:
                drawing.show(scene, network, latencies)
            hidden = network.link_count - len(network.links) - len(network.silenced)
            title.set_text(_caption(scene, hidden))
            _draw_legend(sheet, drawings[0].shown)
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Glyph .* missing from font")
                pixels, size = canvas.print_to_buffer()  # type: ignore[no-untyped-call]
            yield Image.frombytes("RGBA", size, pixels).convert("RGB")


def _caption(scene: Scene, hidden_links: int) -> str:
    parts = [
        scene.title.capitalize(),
        scene.mode if scene.mode == "disconnected" else f"{scene.mode} mode",
        f"{len(scene.alive):,} of {len(scene.places):,} robots",
        "" if scene.latency is None else f"mean latency {scene.latency:.1f}",
        f"{hidden_links:,} links not drawn" if hidden_links else "",
    ]
    return "  ·  ".join(filter(None, parts))


def _draw_legend(sheet: Figure, shown: set[str]) -> None:
    sheet.legends.clear()
    keys = [Line2D([], [], label=name, **style) for name, style in MARKS.items() if name in shown]
    sheet.legend(
        handles=keys, loc="lower center", ncols=8, frameon=False, fontsize=9, columnspacing=1.2
    )
