"""A trace as one HTML file. All that came from the user travels as compressed data, not markup."""

import base64
import json
import zlib
from collections.abc import Iterator
from dataclasses import asdict
from importlib.resources import files
from math import floor, log10
from string import Template
from typing import Any

import numpy as np

from experiments.errors import InputError
from experiments.replay import stage
from experiments.replay.ground import Sights
from experiments.replay.scenes import Scene, ending_of, scenes_of
from experiments.traces.reader import Header, RobotState, Trace

MAX_DATA_BYTES = 200_000_000
_SCRIPTS = ("episode", "ground", "camera", "marks", "view", "timeline", "panel", "main")


def page(trace: Trace) -> bytes:
    packer = zlib.compressobj()
    packed, size = bytearray(), 0
    for record in _records(trace):
        line = json.dumps(record, separators=(",", ":"), allow_nan=False).encode() + b"\n"
        size += len(line)
        if size > MAX_DATA_BYTES:
            raise InputError(
                f"by step {trace.steps_read - 1:,} the page's data is past the limit of "
                f"{MAX_DATA_BYTES:,} bytes; open a copy of the trace's first "
                f"{trace.steps_read:,} lines, or draw a .png or .gif"
            )
        packed += packer.compress(line)
    colours = "".join(f"--{name}: {colour}; " for name, colour in stage.COLOURS.items())
    html = Template(_asset("page.html")).substitute(
        styles=f":root {{ {colours}}}\n{_asset('page.css')}",
        data=base64.b64encode(packed + packer.flush()).decode(),
        script="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    )
    return html.encode()


def _asset(name: str) -> str:
    return files("experiments.replay").joinpath("assets", name).read_text(encoding="utf-8")


def _records(trace: Trace) -> Iterator[dict[str, Any]]:
    """For each scene, the fields that differ from the scene before. Then the episode's facts."""
    header = trace.header
    radius = header.scenario.radio.radius
    decimals = max(0, 4 - floor(log10(radius)))
    sights = header.area and Sights(header, header.area)
    extremes = np.array(header.positions)
    before: dict[str, Any] = {}
    layout, network = None, {}
    for scene in scenes_of(trace):
        now = (scene.alive, scene.places.tobytes(), scene.outages)
        if now != layout:
            layout, network = now, _network(scene, radius)
            both = np.vstack([extremes, scene.places])
            extremes = np.array([both.min(axis=0), both.max(axis=0)])
        fields = _fields(scene, decimals) | network
        if sights:
            fields["sights"], fields["newSights"] = sights.of(scene)
        yield {key: value for key, value in fields.items() if before.get(key, ...) != value}
        before = fields
    yield {
        "name": trace.path.resolve().parent.name,
        "settings": _settings(header),
        "ending": ending_of(trace),
        "cutShort": trace.result is None,
        "ids": header.ids,
        "dimension": header.dimension,
        "radius": radius,
        "decimals": decimals,
        "area": header.area and asdict(header.area),
        "stage": asdict(stage.Stage.around(header, extremes)),
        "camera": {"turn": stage.TURN, "tilt": stage.TILT, "distance": stage.DISTANCE},
    }


def _network(scene: Scene, radius: float) -> dict[str, Any]:
    network = scene.network(radius)
    return {
        "linkCount": network.link_count,
        "links": network.links.ravel().tolist(),
        "silenced": network.silenced.ravel().tolist(),
        "cuts": network.cut_vertices,
    }


def _fields(scene: Scene, decimals: int) -> dict[str, Any]:
    return {
        "title": scene.title,
        "mode": scene.mode,
        "alive": scene.alive,
        "places": scene.places.round(decimals).ravel().tolist(),
        "latency": scene.latency,
        "events": [event.model_dump() for event in scene.events],
        "faults": {cause: scene.robots_hit(cause) for cause in ("mute", "deaf", "jam")}
        | {"stuck": scene.stuck},
        "outage": bool(scene.outages),
        "jams": [asdict(outage.region) for outage in scene.outages if outage.region],
        "leaders": scene.leaders,
        "targets": list(scene.targets.items()),
        "mistaken": scene.mistaken,
        "traffic": [n for r in scene.robots for n in (*r.sent, r.heard, r.rejected)],
        "minds": [_mind(robot, decimals) for robot in scene.robots],
    }


def _mind(robot: RobotState, decimals: int) -> list[Any]:
    misplaces = [[other, [round(c, decimals) for c in point]] for other, point in robot.misplaces]
    mind = [robot.mode, robot.term, robot.held, robot.unaware_of, misplaces]
    while not mind[-1]:
        mind.pop()
    return mind


def _settings(header: Header) -> str:
    scenario = header.scenario
    parts = [
        f"{len(header.ids):,} robots",
        _name(scenario.task.get("name")),
        f"radius {scenario.radio.radius:g} m",
        scenario.radio.loss and f"loss {scenario.radio.loss:g}",
        _name(scenario.protocol.get("dissemination")),
        f"{_name(scenario.protocol.get('planning'))} planning",
        f"planner {_name(scenario.repair.get('planner'))}",
        f"seed {scenario.seed}",
    ]
    return " · ".join(str(part) for part in parts if part)


def _name(choice: Any) -> str:
    """A plug-in's source stays out of the page, which is made to be passed around."""
    return str(choice.get("name", choice.get("python")) if isinstance(choice, dict) else choice)
