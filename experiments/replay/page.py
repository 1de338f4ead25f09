"""A trace as one HTML file. All that came from the user travels as compressed data, not markup."""

import base64
import json
import zlib
from collections.abc import Iterator
from dataclasses import asdict
from importlib.resources import files
from math import floor, log10
from statistics import fmean
from string import Template
from typing import Any

import numpy as np

from experiments.errors import InputError
from experiments.replay import colouring, stage
from experiments.replay.bodies import ARROW_SECONDS
from experiments.replay.captions import ending_of, mode_names
from experiments.replay.columns import Columns
from experiments.replay.ground import Sights
from experiments.replay.metrics import Metrics
from experiments.replay.network import network_of
from experiments.replay.scenes import Scene, scenes_of
from experiments.replay.story import Story
from experiments.replay.walls import turns_to_targets
from experiments.traces.lines import Belief, Header, name_of
from experiments.traces.reader import Trace
from swarm.collector import collector_paused
from swarm.registry import DEFAULT_PROGRAM

MAX_DATA_BYTES = 200_000_000
_SCRIPTS = (
    *("columns", "episode", "feed", "ground", "camera", "marks", "colouring"),
    *("labels", "bodies", "view", "curves", "timeline", "panel", "messages", "inspector"),
    *("address", "player", "main"),
)


@collector_paused()
def page(trace: Trace, colour: str | None = None) -> bytes:
    records, packer = Records(trace), zlib.compressobj()
    packed = b"".join(map(packer.compress, records))
    packed += packer.compress(as_line(records.facts(colour))) + packer.flush()
    return _html(base64.b64encode(packed).decode(), connects_to="'none'")


def live_page() -> bytes:
    """It has no data, and fetches them from where it was served."""
    return _html("", connects_to="'self'")


def as_line(record: dict[str, Any]) -> bytes:
    return json.dumps(record, separators=(",", ":"), allow_nan=False).encode() + b"\n"


def _html(data: str, connects_to: str) -> bytes:
    colours = "".join(f"--{name}: {colour}; " for name, colour in stage.COLOURS.items())
    html = Template(_asset("page.html")).substitute(
        styles=f":root {{ {colours}}}\n{_asset('page.css')}",
        data=data,
        connects_to=connects_to,
        script="\n".join(_asset(f"{name}.js") for name in _SCRIPTS),
    )
    return html.encode()


def _asset(name: str) -> str:
    return files("experiments.replay").joinpath("assets", name).read_text(encoding="utf-8")


class Records:
    """Iterate for a line of JSON for each scene, with what differs from the scene before."""

    def __init__(self, trace: Trace) -> None:
        self._trace, header = trace, trace.header
        sizes = [100 * body.radius for body in header.bodies if body.radius]
        self._decimals = max(0, 4 - floor(log10(min([header.scenario.radio.radius, *sizes]))))
        self._extremes = np.array(header.positions)
        self._colourings = colouring.Colourings(header)
        self._metrics, self._story = Metrics(), Story(header)

    def __iter__(self) -> Iterator[bytes]:
        trace, header, decimals = self._trace, self._trace.header, self._decimals
        sights = header.area and Sights(header, header.area)
        columns, size = Columns(header, decimals), 0
        before: dict[str, Any] = {}
        layout = None
        for scene in (each for step in scenes_of(trace) for each in (step, step.aftermath) if each):
            now = (scene.alive, scene.places.tobytes(), scene.outages, scene.link_rule)
            if now != layout:
                layout, network = now, network_of(scene, header)
                both = np.vstack([self._extremes, scene.places])
                self._extremes = np.array([both.min(axis=0), both.max(axis=0)])
            self._story.note(scene, network)
            if not scene.is_aftermath:
                self._colourings.note(scene)
            fields = _fields(scene, decimals) | {
                "linkCount": network.link_count,
                "pieceCount": int(network.pieces.max()),
                "changes": columns.changes(scene, network),
                "metrics": self._metrics.of(scene),
                "corners": turns_to_targets(scene, header),
            }
            if sights and not scene.is_aftermath:
                fields["sights"], fields["newSights"] = sights.of(scene)
            changed = {key: value for key, value in fields.items() if before.get(key, ...) != value}
            size += len(line := as_line(changed))
            if size > MAX_DATA_BYTES:
                step = min(scene.number, trace.steps_read - 1)
                raise InputError(
                    f"by step {step:,} the page's data is past the limit of "
                    f"{MAX_DATA_BYTES:,} bytes; open a copy of the trace's first "
                    f"{step + 1:,} lines, or draw a .png or .gif"
                )
            yield line
            before = fields

    def facts(self, colour: str | None) -> dict[str, Any]:
        """Of the episode, as far as it has been read."""
        trace, header = self._trace, self._trace.header
        chosen, team = self._colourings.choose(colour), header.scenario.team
        return {
            "name": trace.path.resolve().parent.name,
            "settings": _settings(header),
            "ending": ending_of(trace),
            "cutShort": trace.result is None,
            "ids": header.ids,
            "events": self._story.events(),
            "fixed": header.fixed,
            "programs": header.programs,
            "repairs": header.repairs,
            "modeNames": mode_names(header),
            "dimension": header.dimension,
            "stepSeconds": header.scenario.step_seconds,
            "radius": header.scenario.radio.radius,
            "hasRange": header.scenario.radio.links is None,
            "noisy": bool(team.position_noise or team.position_bias),
            "radii": [body.radius for body in header.bodies],
            "models": [body.model for body in header.bodies],
            "arrowSeconds": ARROW_SECONDS,
            "decimals": self._decimals,
            "area": header.area and asdict(header.area),
            "stage": asdict(stage.Stage.around(header, self._extremes)),
            "camera": {"turn": stage.TURN, "tilt": stage.TILT, "distance": stage.DISTANCE},
            "colourings": [asdict(each) for each in self._colourings.all().values()],
            "metrics": self._metrics.all(),
            "firstColouring": chosen and chosen.name,
            "inks": {
                "categories": colouring.CATEGORIES,
                "ramp": colouring.RAMP,
                "other": colouring.OTHER,
                "absent": colouring.ABSENT,
            },
        }


def _fields(scene: Scene, decimals: int) -> dict[str, Any]:
    line = scene.line
    return {
        "title": scene.title,
        "mode": scene.mode,
        "played": scene.played,
        "after": scene.is_aftermath,
        "aliveCount": len(scene.alive),
        "away": scene.away,
        "latency": scene.latency,
        "meanLoad": fmean(line.load) if line and line.load else None,
        "faults": {cause: scene.robots_hit(cause) for cause in ("mute", "deaf", "jam")}
        | {"stuck": scene.stuck},
        "outage": bool(scene.outages),
        "jams": [asdict(outage.region) for outage in scene.outages if outage.region],
        "contacts": scene.contacts,
        "strayed": scene.strayed,
        "leaders": scene.leaders,
        "coordinators": scene.coordinators,
        "holds": [[robot, *hold] for robot, hold in scene.holds.items()],
        "turns": list(scene.turns.items()),
        "targets": list(scene.targets.items()),
        "wishes": [[r, [round(x, decimals) for x in wish]] for r, wish in scene.wishes.items()],
        "kept": scene.kept,
        "mistaken": scene.mistaken,
        "views": [_view(view, decimals) for view in line.views] if line else [],
        # As text, which the page parses only for the step that it shows.
        "messages": line and line.messages and line.messages.model_dump_json(),
    }


def _view(view: Belief, decimals: int) -> dict[str, Any]:
    misplaces = [[other, [round(c, decimals) for c in point]] for other, point in view.misplaces]
    return view.model_dump(exclude_defaults=True) | {"misplaces": misplaces}


def _settings(header: Header) -> str:
    scenario, programs = header.scenario, list(dict.fromkeys(header.programs))
    radio, noise = scenario.radio, scenario.team.position_noise
    reads = header.traits.reads
    parts = [
        f"{len(header.ids):,} robots",
        programs != [DEFAULT_PROGRAM] and ", ".join(programs[:3]) + ", …" * (len(programs) > 3),
        " and ".join(dict.fromkeys(f"{body.model}s" for body in header.bodies)),
        "task.name" in reads and name_of(scenario.task.get("name")),
        f"radius {radio.radius:g} m" if radio.links is None else "measured links",
        header.is_placeless and "no positions: drawn by their links",
        radio.channel == "wifi" and "Wi-Fi",
        radio.wall_loss_db is not None and f"{radio.wall_loss_db:g} dB a wall",
        radio.loss and f"loss {radio.loss:g}",
        (bias := scenario.team.position_bias) and f"position bias {bias.most:g} m",
        noise and f"position noise {noise:g} m",
        "protocol.dissemination" in reads and name_of(scenario.protocol.get("dissemination")),
        "protocol.planning" in reads and f"{name_of(scenario.protocol.get('planning'))} planning",
        "repair.planner" in reads and f"planner {name_of(scenario.repair.planner)}",
        scenario.repair.k != 2 and f"k = {scenario.repair.k}",
        f"seed {scenario.seed}",
    ]
    return " · ".join(str(part) for part in parts if part)
