"""What the campaign, report and cluster tests share."""

import sqlite3
import subprocess
import sys
from contextlib import closing

COMMAND = [sys.executable, "-c", "from experiments.cli import main; main()"]
# Ray lowers its workers' priority, so tests that run alongside would starve them.
FAIR_SHARE = {"RAY_worker_niceness": "0"}
SMALL = {
    "episodes": 3,
    "max_steps": 40,
    "team": {"size": 6, "spread": 16},
    "task": {"name": "hold"},
    "repair": {"planner": "ea-scr"},
    "failures": {"probability": 0.04},
}
RING = "id,x,y\na,0,0\nb,9,0\nc,14,7\nd,9,14\ne,0,14\nf,-5,7\n"


def swarm_command(*arguments, **options):
    command = [*COMMAND, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=240, **options)


def query(folder, sql):
    with closing(sqlite3.connect(folder / "results.sqlite", timeout=60)) as db, db:
        return db.execute(sql).fetchall()


def rows(folder):
    """Everything stored about each episode but its duration."""
    columns = "cell, seed, parameters, scenario, outcome, digest, error, result, versions"
    return query(folder, f"SELECT {columns} FROM results ORDER BY cell, seed")
