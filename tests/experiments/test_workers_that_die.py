"""A private Ray whose workers die before they can say why."""

import os
from pathlib import Path

from tests.experiments.commands import swarm

DYING = """
import os, sys
if any("default_worker.py" in part for part in sys.orig_argv):
    os._exit(1)
"""


def test_the_sweep_stops_and_says_where_to_look(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(DYING)
    (tmp_path / "study.toml").write_text("episodes = 1\nmax_steps = 2")
    done = swarm(
        *("sweep", "study.toml", "--out", "out", "--workers", 1),
        cwd=tmp_path,
        PYTHONPATH=os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")]),
        RAY_worker_register_timeout_seconds="1",
    )
    assert done.returncode == 1 and "none of its workers started within 2 s" in done.stderr
    assert Path(done.stderr.split("cause in ")[1].split()[0].rstrip(".")).is_file()
    assert "Traceback" not in done.stderr
