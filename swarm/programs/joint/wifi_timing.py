"""Sizing the phases of `joint` from the air time that its floods need.

It uses only what whoever deploys the team would know: its size, its extent and its radio.
"""

from math import ceil, pi

import numpy as np

from protocols.lockstep.node import Timing, lateness
from protocols.lockstep.relays import HELLO_HOPS
from protocols.runtime.clock import Clock
from swarm.programs.joint.onboard.vehicles.formation import motion_bytes
from swarm.scenario.fleet import crafts_of
from swarm.scenario.scenario import Scenario
from swarm.scenario.wifi import Wifi

_MESSAGE_BYTES = 34
_MOST_STRETCH = 4
_BUSY_SHARE = 0.6
"""A flood is complete well before its last copy has left, and hidden rivals send side by side."""
_RELAYS_SHARE = 0.6
_SAFE_RETRIES = 8
# From `swarm bench leaders-tuning`.
FAST_SHARE = 0.4
_FAST_RETRIES = 2


def retries_on_wifi(scenario: Scenario) -> int:
    radio = scenario.radio
    # These lose frames at a rate that no key gives.
    uneven = any((radio.burst, radio.edge_loss, radio.fading_db, radio.wall_loss_db))
    arrives = (1 - radio.loss) * (1 - radio.corruption)
    if scenario.protocol.sizing == "safe" or uneven or arrives <= 0.5:
        return _SAFE_RETRIES
    # A retry helps only if both the request and its answer arrive.
    return round(_FAST_RETRIES / (arrives * arrives))


def timing_on_wifi(
    scenario: Scenario, wifi: Wifi, clock: Clock, planning_phases: int, thinking: int, skew: float
) -> Timing:
    protocol, count = scenario.protocol, scenario.team.count
    neighbours, hops = _shape(scenario)
    # Those that a robot waits for, and as many again that its neighbours hear and it does not.
    rivals = min(count, 2 * (neighbours + 1))
    has_vehicles = any(craft.limits.has_inertia for craft in crafts_of(scenario))
    size = _MESSAGE_BYTES + has_vehicles * motion_bytes(scenario.team.axes)
    turn = wifi.channel_seconds(size)
    hop = clock.rounds(rivals * turn) + 3
    busy = clock.rounds(rivals * _air_of_one(scenario, wifi, hops, size))
    plan_air = wifi.channel_seconds(_MESSAGE_BYTES + 8 * scenario.team.axes * count)
    plan_flood = hops * (hop // 2 + clock.rounds(2 * plan_air))
    # A flood lasts about as many longest waits as it has hops, and each hello takes one more.
    waits = max(2.5, hops / 1.2)
    with_hellos = waits + HELLO_HOPS * (protocol.dissemination == "mpr") * (2 if skew else 1)
    needed = ceil((hops * hop / 2 + _BUSY_SHARE * busy) * with_hellos / waits)
    safe, is_fast = max(plan_flood, needed), protocol.sizing == "fast"
    flood = protocol.flood_rounds or (ceil(FAST_SHARE * safe) if is_fast else safe)
    plan_flood = ceil(plan_flood * flood / safe) if is_fast else min(plan_flood, flood)
    retries = protocol.retries or 0
    recovery = retries * 2 * hop

    floods, plans = 1 + protocol.confirm, planning_phases - 1
    step = clock.rounds_per_step
    late = lateness(skew, step)
    # The first frame of any robot wakes its neighbours, which takes far less than a whole flood.
    lag = min(late, flood // 2)
    fixed = (floods + plans) * (recovery + lag) + thinking
    flooding = floods * flood + plans * plan_flood
    cycle_steps = (late + fixed + flooding) // step + 1 if protocol.confirm else 1
    available = max(1, cycle_steps * step - 1 - late)
    if fixed + flooding > available:
        # With no vote a cycle is one step, whatever it needs: planning gives way, then the rest.
        talking = fixed - thinking + flooding
        thinking, stretch = max(0, available - talking), min(1, available / talking)
        recovery, lag = int(recovery * stretch), int(lag * stretch)
    else:
        # Time to spare makes for fewer collisions.
        stretch = 1 if protocol.flood_rounds else min(_MOST_STRETCH, (available - fixed) / flooding)
    flood, plan_flood = max(1, int(flood * stretch)), max(1, int(plan_flood * stretch))
    return Timing(
        hop=hop,
        flood=flood,
        retries=retries,
        phase=lag + flood + recovery,
        step=step,
        cycle_steps=cycle_steps,
        thinking=thinking,
        spread=max(1, int(flood / with_hellos)),
        plan_saving=flood - plan_flood,
        lag=lag,
    )


def _air_of_one(scenario: Scenario, wifi: Wifi, hops: int, size: int) -> float:
    """The seconds of the channel that one robot takes to pass on a message from every robot."""
    count, dissemination = scenario.team.count, scenario.protocol.dissemination
    if dissemination == "bundle":
        return hops * wifi.channel_seconds(ceil(count * size / hops) + _MESSAGE_BYTES)
    # Relays repeat far less than that, but with so few copies recovery has more to fetch.
    share = _RELAYS_SHARE if dissemination == "mpr" else 1
    return count * share * wifi.channel_seconds(size)


def _shape(scenario: Scenario) -> tuple[float, int]:
    """A robot's neighbours on average, and the hops across the team."""
    team, radius = scenario.team, scenario.radio.radius
    if team.positions:
        import networkx

        graph = networkx.Graph(scenario.link_rule().among(np.array(team.positions)).links)
        connected = len(graph) == team.count and networkx.is_connected(graph)
        hops = networkx.approximation.diameter(graph, seed=0) + 1 if connected else team.count
        return 2 * graph.number_of_edges() / team.count, hops
    assert team.spread is not None
    reach = radius / team.spread
    share = pi * reach * reach * (1 if team.axes == 2 else 4 * reach / 3)
    # A way round walls may be as long as the team.
    hops = team.count if scenario.world.site else min(team.count, max(2, ceil(2 / reach)))
    return (team.count - 1) * min(1, share), hops
