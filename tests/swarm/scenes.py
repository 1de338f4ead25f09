"""Small scenarios, and an independent view of a step."""

import math
from itertools import combinations

import networkx as nx

import swarm

CALM = {"failures.probability": 0.0}
SMALL = {
    **CALM,
    "team.size": 8,
    "team.stop_at": 2,
    "team.spread": 14.0,
    "radio.radius": 7.0,
    "task.side": 20.0,
    "task.cells": 50,
    "task.obstacles": 8,
}


def ring(size=8, **values):
    """Neighbours are 0.9 apart and the radius is 1, so any crash calls for a repair."""
    scale = 0.45 / math.sin(math.pi / size)
    angles = [2 * math.pi * robot / size for robot in range(size)]
    positions = [[round(scale * math.cos(a), 6), round(scale * math.sin(a), 6)] for a in angles]
    team = {"positions": positions, "speed": 0.05, "stop_at": 1}
    return {**CALM, "team": team, "radio.radius": 1.0, "max_steps": 40, **values}


def play(*scenarios):
    steps = []
    merged = {key: value for scenario in scenarios for key, value in scenario.items()}
    return swarm.run(merged, backend="local", on_step=steps.append), steps


def graph_of(positions, radius):
    graph = nx.empty_graph(len(positions))
    graph.add_edges_from(
        (i, j)
        for i, j in combinations(range(len(positions)), 2)
        if math.dist(positions[i], positions[j]) <= radius * (1 + 1e-9)
    )
    return graph


def events(steps, kind):
    return [(e.step, *e.robots) for step in steps for e in step.events if e.kind == kind]
