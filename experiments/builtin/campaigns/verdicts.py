"""What counts as success in the campaigns whose episodes end at `max_steps`."""

import swarm


def stayed_connected(result: swarm.Result) -> bool:
    return result.outcome != "disconnected"


def suspected_nobody(result: swarm.Result) -> bool:
    return not result.false_suspicions
