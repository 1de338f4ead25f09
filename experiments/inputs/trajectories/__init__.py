"""Files of recorded motion: ns-2 and BonnMotion traces, and logs with a column of times."""

from pathlib import Path
from typing import Any

from experiments.errors import InputError
from experiments.inputs.notes import Note, about
from experiments.inputs.positions.foreign import is_bonnmotion
from experiments.inputs.positions.ns2 import is_ns2
from experiments.inputs.tables.lookalikes import note_lookalikes
from experiments.inputs.tables.table import MAX_BYTES
from experiments.inputs.text import read_text
from experiments.inputs.trajectories.bonnmotion import read_bonnmotion
from experiments.inputs.trajectories.logs import read_log
from experiments.inputs.trajectories.ns2 import read_ns2_movements


def read_trajectories(path: Path, options: dict[str, Any], note: Note | None) -> dict[str, Any]:
    """The file as the data of `team.trajectories`. `options` are those of `read_positions`."""
    remark = about(path, note)
    encoding = options.pop("encoding", None)
    text = read_text(path, limit_bytes=MAX_BYTES, encoding=encoding, note=remark, may_be_gzip=True)
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    try:
        is_script = is_ns2(text)
        if not (is_script or is_bonnmotion(text, suffix)):
            routes, recorded = read_log(text, suffix, options, remark)
        elif given := sorted(options.keys() - {"map"}):
            raise InputError(f"team.{given[0]} is for a log, and this is a mobility trace")
        else:
            routes, recorded = (read_ns2_movements if is_script else read_bonnmotion)(text, remark)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if len(routes) < 2:
        raise InputError(f"{path}: a team needs at least two robots, and it has {len(routes)}")
    note_lookalikes(routes, remark)
    # ns-2 gives every node a height, even on the ground.
    if not any(row[3:] and row[3] for route in routes.values() for row in route):
        routes = {name: [row[:3] for row in route] for name, route in routes.items()}
    return {"ids": list(routes), "waypoints": list(routes.values()), "recorded": recorded}
