"""How each thing looks in a figure, by its name in the legend."""

from typing import Any

from experiments.replay.bodies import ARROW_SECONDS
from experiments.replay.stage import COLOURS

VELOCITY = f"velocity, as {ARROW_SECONDS:g} s of travel"


def _marker(shape: str, size: float, colour: str, **style: Any) -> dict[str, Any]:
    plain = {"ls": "", "marker": shape, "ms": size, "color": COLOURS[colour], "mew": 0.5}
    return plain | style


MARKS: dict[str, dict[str, Any]] = {
    "robot": _marker("o", 7.5, "robot", mec="white", mew=0.9),
    "fixed": _marker("^", 17, "robot", mfc="white", mec="black", mew=1.0),
    "body, to scale": _marker("o", 11, "body", mfc="#1f6fff40", mec=COLOURS["body"], mew=1.0),
    VELOCITY: {"lw": 1.1, "color": COLOURS["velocity"]},
    "heading": {"lw": 1.8, "color": "black"},
    "collision": _marker("*", 13, "collision", mfc="none", mew=1.3),
    "strayed": _marker("D", 11, "collision", mfc="none", mew=1.2),
    "link": {"lw": 0.9, "color": "#8a94a0"},
    "obstacle": _marker("s", 9, "roof", mec=COLOURS["shade"]),
    "wall": _marker("s", 9, "roof", mec=COLOURS["shade"]),
    "cut vertex": _marker("o", 13, "cut", mfc="none", mew=2.2),
    "leader": _marker("*", 9, "leader", mec="black"),
    "coordinator": _marker("h", 15, "coordinator", mfc="none", mec="#5b6cff", mew=1.5),
    "held": _marker("_", 5, "held", mec="black", mew=1.8),
    "has the turn": _marker(">", 6, "turn", mec="black"),
    "yields": _marker("v", 6, "turn", mfc="white", mec="black"),
    "failed": _marker("X", 8, "failed", mec="black"),
    "target": _marker("D", 4.5, "target", mec="black"),
    "wish": {"lw": 0.8, "color": COLOURS["wish"]},
    "link kept against a wish": {"lw": 2.2, "color": COLOURS["kept"]},
    "silenced link": {"ls": (0, (2, 2)), "lw": 1.0, "color": COLOURS["outage"]},
    "radio or motor fault": _marker("s", 13, "outage", mfc="none", mew=1.8),
}
