"""The `swarm` command."""

import importlib.util
import sys

import typer

from experiments.cli.terminal import err, printable
from experiments.errors import InputError, JobError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)


@app.callback()
def swarm_command() -> None:
    """Does my robot swarm survive failures?"""


for name in ("run", "plan", "check", "sweep", "rerun", "report", "view", "bench"):
    if importlib.util.find_spec(f"experiments.cli.{name}"):
        app.command(name)(getattr(importlib.import_module(f"experiments.cli.{name}"), name))


def main() -> None:
    import fbr
    import swarm

    try:
        app()
    except (InputError, fbr.InputError, swarm.ScenarioError) as error:
        err.print(printable(f"error: {error}"))
        sys.exit(2)
    except (JobError, fbr.PlannerError, swarm.RunError, OSError) as error:
        err.print(printable(f"error: {error}"))
        sys.exit(1)
