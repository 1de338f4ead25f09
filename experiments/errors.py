"""The two ways in which a command can end badly."""


class InputError(ValueError):
    """The user's input is wrong; the message names the cause. Exit status 2.

    >>> import experiments
    >>> experiments.report("nowhere")
    Traceback (most recent call last):
    experiments.errors.InputError: nowhere holds no results; give the --out folder of a swarm sweep
    """


class JobError(RuntimeError):
    """The input was fine but the job could not be done. Exit status 1.

    >>> import experiments, pathlib
    >>> _ = pathlib.Path("far.csv").write_text("id,x,y,fixed\\na,0,0,yes\\nb,5,0,yes\\n")
    >>> experiments.plan("far.csv", radius=1)
    Traceback (most recent call last):
    experiments.errors.JobError: ...
    """
