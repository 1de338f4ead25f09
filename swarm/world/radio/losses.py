"""The rules by which a copy of a frame is lost on its way over one link."""

from collections.abc import Callable
from random import Random
from typing import NamedTuple

from swarm.scenario.radio import Burst, RadioSection
from swarm.streams import stream

Link = tuple[int, int]


class LossRule(NamedTuple):
    cause: str
    loses: Callable[[Link, float, int], list[bool]]
    """Given a link, its length as a share of the radius, and a count: which frames are lost."""
    is_uniform: bool = False
    """Whether it is alike on every link, and takes one draw for each copy."""


def loss_rules(radio: RadioSection, seed: int) -> list[LossRule]:
    rules = []
    if radio.burst:
        rules.append(_bursts(radio.burst, stream(seed, "radio", "burst").random))
    if radio.loss:
        random = stream(seed, "radio", "loss")
        rules.append(_independent("loss", lambda _: radio.loss, random)._replace(is_uniform=True))
    if radio.edge_loss:

        def chance(share: float) -> float:
            # Repeated products round alike on every host; `pow` need not.
            rising = radio.edge_loss
            for _ in range(radio.edge_exponent):
                rising *= share
            return rising

        rules.append(_independent("distance", chance, stream(seed, "radio", "distance")))
    return rules


def measured_rule(chance: Callable[[int, int], float], seed: int) -> LossRule:
    draw = stream(seed, "radio", "link").random

    def loses(link: Link, share: float, count: int) -> list[bool]:
        through = chance(*link)
        return [draw() >= through for _ in range(count)]

    return LossRule("link", loses)


def _independent(cause: str, chance: Callable[[float], float], random: Random) -> LossRule:
    draw = random.random

    def loses(link: Link, share: float, count: int) -> list[bool]:
        probability = chance(share)
        return [draw() < probability for _ in range(count)]

    return LossRule(cause, loses)


def _bursts(burst: Burst, draw: Callable[[], float]) -> LossRule:
    """Gilbert-Elliott: each directed link is good or bad, and may change after each frame."""
    is_bad: dict[Link, bool] = {}

    def loses(link: Link, share: float, count: int) -> list[bool]:
        bad = is_bad.get(link)
        if bad is None:
            bad = draw() < burst.enter / (burst.enter + burst.leave)
        lost = []
        for _ in range(count):
            lost.append(bad and draw() < burst.loss)
            bad = draw() >= burst.leave if bad else draw() < burst.enter
        is_bad[link] = bad
        return lost

    return LossRule("burst", loses)
