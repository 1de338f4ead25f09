"""Running `swarm` as a user does."""

import json
import os
import subprocess
import sys
from pathlib import Path

SWARM = str(Path(sys.executable).with_name("swarm"))


def swarm(*arguments, cwd=None, prefix=(), **environment):
    command = [*prefix, SWARM, *map(str, arguments)]
    env = {**os.environ, **environment}
    return subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True, timeout=240)


def swarm_json(*arguments, **options):
    done = swarm(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
