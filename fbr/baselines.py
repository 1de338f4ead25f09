"""The paper's baselines, block translation and cascaded relocation, finished where they fail."""

import math

import numpy as np

from fbr.augmentation import augment, lifelines
from fbr.cascade import Cascades
from fbr.geometry import Floats, Ints, norms, reach, shortest_between
from fbr.graph import block_cut_tree
from fbr.movement import least_moves
from fbr.problem import Draft, Layout, Task

# Nothing bounds the published loop. It is stopped after so many rounds for each robot or, in a
# large team, once it has had a few rounds and walked this much graph.
_ROUNDS_PER_ROBOT = 4
_FEW_ROUNDS = 10
_MAX_WALKED = 2_000_000


def block_translation(task: Task) -> Draft:
    """Basu and Redi: move each leaf block toward its parent block, until one block is left."""
    layout, n, walked = task.start, len(task.start.points), 0
    for rounds in range(_ROUNDS_PER_ROBOT * n):
        tired = rounds >= _FEW_ROUNDS and walked > _MAX_WALKED
        if tired or layout.is_connected(2) or not layout.blocks.connected:
            break
        walked += len(layout.links) + 4 * n
        layout = Layout(_translated(layout), layout.radius)
    return finished(task, layout)


def _translated(layout: Layout) -> Floats:
    """Each leaf, less its cut vertex, moves rigidly until it first links with its parent block."""
    tree = block_cut_tree(layout.blocks)
    blocks = [np.array(sorted(robots)) for robots in tree.members]
    root = min(range(len(blocks)), key=lambda block: (-len(blocks[block]), blocks[block].tolist()))
    _, parent = tree.rooted_at(root)
    node_of = np.array(tree.node_of)
    points = layout.points.copy()
    for leaf, robots in enumerate(blocks):
        if leaf == root or len(tree.graph[leaf]) > 1:
            continue
        cut = parent[leaf]
        movers, hosts = robots[node_of[robots] != cut], blocks[parent[cut]]
        mover, host = shortest_between(layout.points, movers, hosts[node_of[hosts] != cut])
        if node_of[mover] != leaf:
            mover, host = host, mover
        offset = layout.points[host] - layout.points[mover]
        points[movers] += offset * (1 - layout.aim / norms(offset))
    return points


def cascaded_relocation(task: Task) -> Draft:
    """Abbasi et al.: the lost robot's closest neighbour heads for its place, dragging others."""
    start, lost = task.start, task.failed_at
    assert lost is not None
    limit = reach(start.radius)
    distances = norms(start.points - lost)
    best = int(distances.argmin())
    offsets = start.points[distances <= limit] - start.points[best]
    missing = offsets[norms(offsets) > limit]
    team = Cascades(start)
    if len(missing):
        heading = (lost - start.points[best]) / distances[best]
        travel = max(_travel_to_reach(offset, heading, start.aim) for offset in missing)
        place = start.points[best] + heading * travel if travel < distances[best] else lost
        team.relocate(best, place.tolist())
    return finished(task, Layout(team.targets(), start.radius))


def _travel_to_reach(offset: Floats, heading: Floats, length: float) -> float:
    """How far to go along a unit heading until a point at `offset` is `length` away."""
    ahead = math.fsum((offset * heading).tolist())
    aside = float(norms(offset - heading * ahead))
    if aside > length or ahead <= 0:
        return math.inf
    return ahead - math.sqrt((length - aside) * (length + aside))


def finished(task: Task, layout: Layout) -> Draft:
    """The published result if it is valid, else that result with the least further movement."""
    published = layout
    if task.keep_connected and not task.start.holds_together(layout.points):
        layout = _with_links(layout, lifelines(task.start, layout.points))
    if not layout.is_connected(task.k):
        layout = _with_links(layout, augment(layout, task.k))
    return Draft(layout.points, amended=layout is not published)


def _with_links(layout: Layout, links: Ints) -> Layout:
    return Layout(least_moves(layout, np.concatenate([layout.links, links])), layout.radius)
