"""Writing a radio down as the rules and the table that any tile can follow."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from swarm.network import Network
from swarm.scenario.radio import RadioSection
from swarm.streams import stream
from swarm.world.radio.coverage import LinkRules, LinkTable
from swarm.world.radio.outages import Outage
from swarm.world.radio.traffic import KindOf


def link_rules(radio: RadioSection, seed: int, kind_of: KindOf) -> LinkRules:
    burst = radio.burst
    return LinkRules(
        stream(seed, "radio", "per-link").random().hex().encode() if radio.has_chance else b"",
        radio.delay,
        radio.jitter,
        (burst.enter, burst.leave, burst.loss) if burst else None,
        radio.duplication,
        radio.corruption,
        radio.max_frame_bytes,
        radio.bytes_per_round,
        kind_of,
    )


def link_table(radio: RadioSection, network: Network, outages: Sequence[Outage]) -> LinkTable:
    losses = {}
    if radio.links is not None:
        links = [(sender, robot) for sender, row in network.hearers().items() for robot in row]
        senders, receivers = np.array(links, np.intp).reshape(-1, 2).T
        losses["link"] = 1 - np.array([network.chance(*link) for link in links], float)
    else:
        lower, higher = np.array(network.robots, np.intp)[network.pairs].T
        senders, receivers = np.concatenate([higher, lower]), np.concatenate([lower, higher])
    if radio.loss:
        losses["loss"] = np.full(len(senders), radio.loss)
    if radio.edge_loss:
        # Repeated products round alike on every host; `pow` need not.
        shares = np.tile(network.shares_of_range(), 2)
        losses["distance"] = np.full(len(senders), radio.edge_loss)
        for _ in range(radio.edge_exponent):
            losses["distance"] *= shares
    kept = senders.argsort(kind="stable")
    silenced: defaultdict[int, dict[int, str]] = defaultdict(dict)
    for outage in outages:
        struck = list(outage.robots)
        is_cut = outage.cuts(np.isin(senders[kept], struck), np.isin(receivers[kept], struck))
        cut, kept = kept[is_cut], kept[~is_cut]
        for sender, robot in zip(senders[cut].tolist(), receivers[cut].tolist(), strict=True):
            silenced[sender][robot] = outage.cause
    losses = {cause: chances[kept] for cause, chances in losses.items()}
    return LinkTable(network.robots, senders[kept], receivers[kept], losses, dict(silenced))
