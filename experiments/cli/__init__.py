"""The `swarm` command."""

import sys

import typer

from experiments.cli.bench import bench
from experiments.cli.check import check
from experiments.cli.new import new
from experiments.cli.plan import plan
from experiments.cli.report import report
from experiments.cli.rerun import rerun
from experiments.cli.risk import risk
from experiments.cli.robot import robot
from experiments.cli.run import run
from experiments.cli.sweep import sweep
from experiments.cli.terminal import err, printable
from experiments.cli.view import view
from experiments.errors import InputError, JobError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


@app.callback()
def swarm_command() -> None:
    """Does my robot swarm survive failures?"""


for command in (new, run, plan, check, sweep, risk, rerun, report, view, robot, bench):
    app.command()(command)


def main() -> None:
    import fbr
    import swarm

    try:
        app()
    except (InputError, fbr.InputError, swarm.ScenarioError) as error:
        err.print(printable(f"error: {error}"))
        sys.exit(2)
    except (JobError, fbr.PlannerError, swarm.RunError) as error:
        err.print(printable(f"error: {error}"))
        sys.exit(1)
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error
        err.print(printable(f"error: {cause}"))
        sys.exit(1)
