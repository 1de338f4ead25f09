"""A small part of `swarm bench guard-explore`."""

import pytest

from experiments.benchmarks.guard_explore import PLANTED, explore_planted, pair, strangers, team
from experiments.benchmarks.guard_states import explore

SMALL = {
    "renewals": pair(offer=2, answer=2),
    "a silence": pair(offer=1, answer=2, hello=1, silence=1),
    "a restart": pair(offer=1, answer=1, hello=1, restart=1),
    "a meeting": strangers(offer=1, answer=1, hello=1, abandon=1),
    "three robots": team(3, 1, 3, release=2, answer=2, stamp=1),
    "four robots and a crash": team(4, 2, 2, release=2, answer=2, crash=1),
}


@pytest.mark.parametrize("name", SMALL)
def test_no_state_within_the_bounds_has_a_fault(name):
    outcome = explore(SMALL[name])
    assert outcome.fault is None, outcome.story
    assert outcome.states > 50


@pytest.mark.parametrize("name", PLANTED)
def test_a_planted_bug_is_caught(name):
    assert explore_planted(name).fault
