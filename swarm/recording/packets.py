"""packets.csv: a row for each copy of each frame, written as the episode goes."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from swarm.errors import ScenarioError
from swarm.recording.cells import cell_of
from swarm.recording.files import create
from swarm.recording.values import text_of
from swarm.scenario.preparation import Setup
from swarm.world.radio.packets import OnPackets, Packet

FILE_NAME = "packets.csv"
_HEADER = "time,sender,receiver,bytes,fate,text\n"
_show = partial(text_of, room=1000)


def check_packets(folder: Path | None) -> None:
    """Refuse, before any work is done, a log that cannot be started."""
    if folder is None:
        raise ScenarioError(f"--packets needs --out, the folder that {FILE_NAME} goes to")
    if (folder / FILE_NAME).exists():
        raise ScenarioError(
            f"{folder} already holds {FILE_NAME}; remove it or choose another --out"
        )


@contextmanager
def write_packets(folder: Path, setup: Setup) -> Iterator[OnPackets]:
    names: dict[int | None, str] = dict(enumerate(map(cell_of, setup.names)))
    names[None] = ""

    def write(packets: Iterator[Packet]) -> None:
        texts: dict[tuple[bytes, int, type], str] = {}
        for time, sender, receiver, frame, fate in packets:
            if (key := (frame, sender, type(frame))) not in texts:
                texts[key] = cell_of(setup.describe(frame, sender, _show))
            ends = f"{names[sender]},{names[receiver]}"
            file.write(f"{time:.9f},{ends},{len(frame)},{fate},{texts[key]}\n")

    with create(folder / FILE_NAME, errors="backslashreplace") as file:
        file.write(_HEADER)
        yield write
