"""No test may join a cluster of the developer's, and none should waste the two cores."""

import gc
import os

for name in ("RAY_ADDRESS", "RAY_JOB_CONFIG_JSON_ENV_VAR"):
    os.environ.pop(name, None)
# Its threads spin for a while in each of the many processes that tests start.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_finish():
    """Every full collection would otherwise go through all the tests and their imports."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000)
