"""A figure's colours for robots, and the key to them and to its marks."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_hex
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from experiments.replay.colouring import (
    ABSENT,
    CATEGORIES,
    OTHER,
    RAMP,
    Colouring,
    label_of,
    number_in,
)
from experiments.replay.marks import MARKS
from experiments.replay.network import Network
from experiments.replay.scenes import Scene
from experiments.traces.lines import Header
from swarm.recording.values import Field

_SHADES = LinearSegmentedColormap.from_list("ramp", RAMP)
_RAMP_INKS = [to_hex(shade) for shade in _SHADES(np.linspace(0, 1, 64))]
_LONGEST_LABEL = 14
_LETTERS_IN_A_ROW, _KEY_LETTERS = 150, 8


class Legend:
    def __init__(self, sheet: Figure, colouring: Colouring | None) -> None:
        self._sheet, self._colouring = sheet, colouring
        self._used: set[str] = set()
        if colouring and colouring.span:
            bar = sheet.add_axes((0.83, 0.085, 0.12, 0.018))
            shades = ScalarMappable(Normalize(0, 1), _SHADES)
            sheet.colorbar(shades, bar, orientation="horizontal")
            bar.set_xticks([0, 1], [f"{end:.3g}" for end in colouring.span])
            bar.tick_params(labelsize=8, length=0, pad=2)
            sheet.text(0.82, 0.085, colouring.name, fontsize=8, ha="right")

    def inks(self, scene: Scene, network: Network, header: Header) -> list[str] | None:
        if not (colouring := self._colouring):
            return None
        values = colouring.values_in(scene, network, header)
        inks = [_ink(colouring, values[r]) if r in values else ABSENT for r in scene.alive]
        self._used.update(inks)
        return inks

    def draw(self, shown: set[str]) -> None:
        self._sheet.legends.clear()
        keys = [
            Line2D([], [], label=mark, **style) for mark, style in MARKS.items() if mark in shown
        ]
        rows = 1 + (sum(len(mark) + _KEY_LETTERS for mark in shown) > _LETTERS_IN_A_ROW)
        self._sheet.legend(
            handles=keys,
            loc="lower center",
            ncols=-(-len(keys) // rows) or 1,
            frameon=False,
            fontsize=9 if rows == 1 else 7,
            labelspacing=0.2,
            columnspacing=1.2,
            borderaxespad=0,
        )
        if not (colouring := self._colouring):
            return
        named = [
            *zip(colouring.labels, CATEGORIES, strict=False),
            ("other", OTHER),
            ("not set", ABSENT),
        ]
        dots = [
            Line2D([], [], label=_short(label), ls="", marker="o", color=ink)
            for label, ink in named
            if ink in self._used
        ]
        if dots:
            self._sheet.legend(
                handles=[Line2D([], [], ls="", label=f"{colouring.name}:"), *dots],
                loc="lower left",
                bbox_to_anchor=(0, 0.04 + 0.015 * (rows - 1)),
                ncols=len(dots) + 1,
                frameon=False,
                fontsize=8,
                columnspacing=0.4,
                handletextpad=0,
            )


def _ink(colouring: Colouring, value: Field) -> str:
    if colouring.span and (number := number_in(value)) is not None:
        # Halved, so that the widest span of floats does not overflow.
        low, high = (end / 2 for end in colouring.span)
        return _RAMP_INKS[round((number / 2 - low) / (high - low or 1) * (len(_RAMP_INKS) - 1))]
    label = label_of(value)
    return CATEGORIES[colouring.labels.index(label)] if label in colouring.labels else OTHER


def _short(label: str) -> str:
    return label if len(label) <= _LONGEST_LABEL else label[: _LONGEST_LABEL - 1] + "…"
