"""All that touches Ray. Importing this package does not import Ray; its modules do."""

import os

# Ray reads these as it is imported, and its processes inherit them.
os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
os.environ.setdefault("RAY_ENABLE_UV_RUN_RUNTIME_ENV", "0")
