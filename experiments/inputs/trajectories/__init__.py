"""Files of recorded motion: ns-2 and BonnMotion traces, and logs with a column of times."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from experiments.errors import InputError
from experiments.inputs.positions.foreign import is_bonnmotion
from experiments.inputs.positions.lookalikes import note_lookalikes
from experiments.inputs.positions.ns2 import is_ns2
from experiments.inputs.positions.table import MAX_BYTES
from experiments.inputs.text import read_text
from experiments.inputs.trajectories.logs import read_log
from experiments.inputs.trajectories.traces import read_bonnmotion, read_ns2_movements
from swarm.scenario.recorded import MAX_WAYPOINTS


def read_trajectories(
    path: Path, options: dict[str, Any], note: Callable[[str], object]
) -> dict[str, Any]:
    """The file as the data of `team.trajectories`. `options` are those of `read_positions`."""

    def remark(text: str) -> None:
        note(f"{path}: {text}")

    encoding = options.pop("encoding", None)
    text = read_text(path, limit_bytes=MAX_BYTES, encoding=encoding, note=remark, may_be_gzip=True)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    try:
        if text.count("\n") > MAX_WAYPOINTS:
            raise InputError(f"more than the limit of {MAX_WAYPOINTS:,} lines")
        if not (is_ns2(text) or is_bonnmotion(text, suffix)):
            routes = read_log(text, suffix, options, remark)
        elif given := sorted(options.keys() - {"map"}):
            raise InputError(f"team.{given[0]} is for a log, and this is a mobility trace")
        else:
            routes = read_ns2_movements(text, remark) if is_ns2(text) else read_bonnmotion(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if len(routes) < 2:
        raise InputError(f"{path}: a team needs at least two robots, and it has {len(routes)}")
    note_lookalikes(routes, remark)
    # ns-2 gives every node a height, though it moves them only on the ground.
    if not any(row[3:] and row[3] for route in routes.values() for row in route):
        routes = {name: [row[:3] for row in route] for name, route in routes.items()}
    return {"ids": list(routes), "waypoints": list(routes.values())}
