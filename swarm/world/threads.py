"""Playing steps from async code."""

import asyncio
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from swarm.errors import RunError
from swarm.world.records import Step

T = TypeVar("T")
OnStep = Callable[[Step], object]


async def in_thread(job: Callable[[OnStep], T], on_step: OnStep | None = None) -> T:
    """Run a job that reports its steps, and stop it at the next one if cancelled."""
    cancelled = threading.Event()

    def each_step(step: Step) -> None:
        if cancelled.is_set():
            raise RunError("cancelled")
        if on_step:
            on_step(step)

    running = asyncio.ensure_future(asyncio.to_thread(job, each_step))
    try:
        return await asyncio.shield(running)
    except asyncio.CancelledError:
        cancelled.set()
        with suppress(Exception):
            await running
        raise
