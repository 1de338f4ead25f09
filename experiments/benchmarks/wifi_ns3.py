"""ns-3, an optional peer: compiled when Debian's libns3-dev and a C++ compiler are present."""

import json
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from experiments.benchmarks.wifi_flood import DATA, Case
from experiments.errors import JobError

_LIBRARIES = ("wifi", "propagation", "mobility", "network", "core")
MISSING = "ns-3 is not installed (it needs g++ and libns3-dev)"


@contextmanager
def compiled() -> Iterator[Path | None]:
    """The flood's executable, or None without ns-3."""
    probe = ["g++", "-E", "-x", "c++", "-std=c++17", "-include", "ns3/wifi-mode.h", "-"]
    if not shutil.which("g++") or subprocess.run(probe, input=b"", capture_output=True).returncode:
        yield None
        return
    with TemporaryDirectory() as folder:
        program = Path(folder) / "flood_ns3"
        source = DATA / "wifi" / "flood_ns3.cc"
        links = [f"-lns3-{name}" for name in _LIBRARIES]
        _run(["g++", "-O2", "-std=c++17", str(source), "-o", str(program), *links])
        yield program


def play_on_ns3(program: Path, case: Case, seed: int) -> dict[str, float]:
    flags = {
        "layout": case.layout,
        "window": case.window_ms / 1e3,
        "jitter": case.jitter_ms / 1e3,
        "payload": case.payload,
        "unicast": int(case.unicast),
        "rate": case.bit_rate,
        "exponent": case.path_loss_exponent,
        "fading": case.fading_db,
        "queue": case.queue_frames,
        "seed": seed,
    }
    return dict(json.loads(_run([str(program), *(f"--{k}={v}" for k, v in flags.items())])))


def _run(command: list[str]) -> str:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise JobError(f"{Path(command[0]).name} failed: {done.stderr[-1000:]}")
    return done.stdout
