"""Choosing the channel."""

from swarm.scenario.preparation import Setup
from swarm.world.radio.ideal import IdealRadio
from swarm.world.radio.kinds import kinds_for
from swarm.world.radio.radio import Radio
from swarm.world.radio.wifi.radio import WifiRadio

_CHANNELS = {"ideal": IdealRadio, "wifi": WifiRadio}


def open_radio(setup: Setup) -> Radio:
    scenario = setup.scenario
    channel = _CHANNELS[scenario.radio.channel]
    return channel(scenario.radio, scenario.seed, setup.robot_settings.clock, kinds_for(setup))
