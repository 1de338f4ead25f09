"""Choosing the channel."""

from collections.abc import Sequence

from swarm.scenario.preparation import Setup
from swarm.world.radio.ideal import IdealRadio
from swarm.world.radio.per_link import PerLinkRadio
from swarm.world.radio.radio import Radio


def message_kind(frames: Sequence[bytes]) -> str:
    return "message"


def open_radio(setup: Setup) -> Radio:
    scenario = setup.scenario
    channel: type[Radio] = PerLinkRadio if scenario.radio.streams == "per-link" else IdealRadio
    if scenario.radio.channel == "wifi":
        from swarm.world.radio.wifi.radio import WifiRadio  # Only now, as it loads Numba.

        channel = WifiRadio
    kinds = (definition.frame_kind for definition in setup.definitions)
    kind_of = next(filter(None, kinds), message_kind)
    return channel(scenario.radio, scenario.seed, setup.robot_settings.clock, kind_of)
