"""What programs are told of the radio, when their frames pass through real sockets."""

from collections.abc import Iterable
from typing import Any

from swarm.definition import Definition
from swarm.scenario.radio import ROUNDS_PER_STEP
from swarm.scenario.scenario import Scenario

BYTES_PER_PROCESS = 60 << 20
_ASSUMED_LOSS = 0.1
_HOPS_PER_STEP = 60


def with_real_frames(scenario: Scenario) -> Scenario:
    """Definitions choose timeouts and retries from the radio. A real frame can be late or lost.

    Programs on Wi-Fi expect both already.
    """
    radio = scenario.radio
    if radio.wifi:
        return scenario
    late = (radio.rounds_per_step or ROUNDS_PER_STEP) // _HOPS_PER_STEP
    changes: dict[str, Any] = {
        "radio.loss": max(radio.loss, _ASSUMED_LOSS),
        "radio.jitter": max(radio.jitter, min(late, 10_000)),
    }
    return scenario.with_values(changes)


def anybody_plans(definitions: Iterable[Definition]) -> bool:
    return any("repair.planner" in definition.reads for definition in definitions)
