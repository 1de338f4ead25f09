"""Repair problems at radius 1: the stored ones with reference answers, and seeded generators."""

import math

import numpy as np
from numpy.typing import NDArray

import fbr
from experiments.benchmarks.planners_cases import Instance, stored_cases

Points = NDArray[np.float64]


def stored_instances() -> list[Instance]:
    return stored_cases(Instance)


def _uniform(rng: np.random.Generator, n: int, dimension: int, degree: float) -> Points:
    """Robots in a square or cube, with that many neighbours each away from its border."""
    ball = math.pi if dimension == 2 else 4 * math.pi / 3
    side: float = (ball * n / degree) ** (1 / dimension)
    return rng.random((n, dimension)) * side


def one_failure(rng: np.random.Generator, n: int, dimension: int = 2) -> tuple[Points, Points]:
    """The paper's data set: n robots left barely connected by a failure, and where that was.

    The paper gives no density. This one keeps a fair share of layouts biconnected at every size.
    """
    while True:
        team = _uniform(rng, n + 1, dimension, degree=math.log(n) + 4.7)
        if fbr.is_connected(team, 1, k=2) and not fbr.is_connected(team[1:], 1, k=2):
            return team[1:], team[0]


def one_failure_in_a_crowd(rng: np.random.Generator, n: int) -> Points:
    """As `one_failure`, for teams so large that a random failure almost never matters.

    The lost robot is chosen: one of the neighbours of a robot that has only two.
    """
    while True:
        team = _uniform(rng, n + 1, 2, degree=math.log(n) + 4.7)
        links = fbr.links(team, 1)
        degrees = np.bincount(links.ravel(), minlength=n + 1)
        if degrees.min() == 2 and fbr.is_connected(team, 1, k=2):
            weak = degrees.argmin()
            lost = links[(links == weak).any(axis=1)][0].sum() - weak
            return np.delete(team, lost, axis=0)


def sparse(rng: np.random.Generator, n: int, dimension: int = 2) -> Points:
    """Uniform, thin and barely connected."""
    while True:
        team = _uniform(rng, n, dimension, degree=math.log(n) + 0.6 * dimension)
        if fbr.is_connected(team, 1) and not fbr.is_connected(team, 1, k=2):
            return team


def tree(rng: np.random.Generator, n: int, dimension: int = 2) -> Points:
    """Few cycles: each robot is placed in range of an earlier one, and 0.7 clear of all."""
    while True:
        team = np.zeros((1, dimension))
        while len(team) < n:
            step = rng.normal(size=dimension)
            spot = team[rng.integers(len(team))] + step * rng.uniform(0.7, 1) / math.hypot(*step)
            if ((team - spot) ** 2).sum(axis=1).min() >= 0.7**2:
                team = np.vstack([team, spot])
        if not fbr.is_connected(team, 1, k=2):
            return team
