"""Which program works with which feature, found by preparing a small scenario for each pair."""

from collections.abc import Iterator
from itertools import permutations
from typing import Any

import fbr
import protocols
import swarm
from docs.tools.docstrings import table
from swarm.scenario.preparation import prepare


class Guarded(protocols.Program):
    guard = protocols.use(swarm.StayConnected)


class Layered(protocols.Program):
    peers = protocols.use(protocols.Neighbours)
    post = protocols.use(protocols.Reliable)
    news = protocols.use(protocols.Broadcast)
    chief = protocols.use(protocols.Election)


PROGRAMS = {
    "`joint`": "joint",
    "`local`": "local",
    "Yours, with `StayConnected`": Guarded,
    "Yours, with the other layers": Layered,
}
_PLACES = [[2, 2], [7, 2], [7, 7], [2, 7]]
_TEAM = {"team.positions": _PLACES}
_IDS = list("0123")
_PAIRS = list(permutations(range(4), 2))
_LINKS = {
    "ids": _IDS,
    "times": [0.0] * len(_PAIRS),
    "senders": [sender for sender, _ in _PAIRS],
    "receivers": [receiver for _, receiver in _PAIRS],
    "chances": [0.9] * len(_PAIRS),
}
_WAYS = {"ids": _IDS, "waypoints": [[[0, x, y], [9, x + 1, y]] for x, y in _PLACES]}
_WALLS = {"world.map": fbr.Map([[(20, 0), (21, 0), (21, 9), (20, 9)]])}
FEATURES: dict[str, dict[str, Any]] = {
    "Three dimensions": {"team.positions": [[*place, 5] for place in _PLACES]},
    "Walls": _TEAM | _WALLS,
    "Radio through walls": _TEAM | _WALLS | {"radio.wall_loss_db": 5},
    "Multirotors": _TEAM | {"vehicle.preset": "crazyflie"},
    "Rovers": _TEAM | {"vehicle.preset": "turtlebot3"},
    "Vehicles among walls": _TEAM | _WALLS | {"vehicle.preset": "crazyflie"},
    "Position noise": _TEAM | {"team.position_noise": 0.01},
    "Position bias": _TEAM | {"team.position_bias": {"most": 0.1, "seconds": 60}},
    "A separation": _TEAM | {"team.separation": 1},
    "Clocks that disagree": _TEAM | {"clocks": {"offset": 0.01, "drift": 1e-6}},
    "Clocks that jump": _TEAM
    | {"faults": [{"step": 1, "clock_jump": {"robot": "0", "seconds": 5}}]},
    "Restarts": _TEAM | {"faults": [{"step": 1, "crash": "0", "duration": 2}]},
    "A lossy radio": _TEAM | {"radio.loss": 0.2},
    "Wi-Fi": _TEAM | {"radio.channel": "wifi"},
    "A table of measured links": {"radio.links": _LINKS},
    "Recorded motion": {"team.trajectories": _WAYS},
    "Other programs in the team": _TEAM | {"robots": [{"id": 0, "program": protocols.Program}]},
    "`repair.k = 3`": _TEAM | {"repair.k": 3},
}


def section() -> Iterator[str]:
    reasons: dict[str, int] = {}
    rows = [
        (feature, *(_verdict(program, keys, reasons) for program in PROGRAMS.values()))
        for feature, keys in FEATURES.items()
    ]
    yield "## Which program works with which feature"
    yield (
        "A yes means that a team of four with this one feature is accepted. What is then "
        "guaranteed is on the feature's page. A number points to what the run says."
    )
    yield table(("Feature", *PROGRAMS), rows)
    yield "\n".join(f"{number}. {reason}." for reason, number in reasons.items())


def _verdict(program: Any, keys: dict[str, Any], reasons: dict[str, int]) -> str:
    # Parsed outside the `try`, so that a mistake in the keys above never reads as a refusal.
    scenario = swarm.Scenario.parse(keys | {"protocol.program": program, "max_steps": 100})
    try:
        verdict, remarks = "yes", prepare(scenario).notes
    except swarm.ScenarioError as error:
        verdict, remarks = "no", [str(error)]
    numbers = [str(reasons.setdefault(remark, len(reasons) + 1)) for remark in remarks]
    return f"{verdict} ({', '.join(numbers)})" if numbers else verdict
