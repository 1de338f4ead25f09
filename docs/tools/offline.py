"""Fails if the built site loads anything from the network: `python -m docs.tools.offline site`."""

import re
import sys
from pathlib import Path

_REMOTE = r"""\s*["']?((?:https?:)?//[^"'\s)>]+)"""
_LOADS = re.compile(
    rf"""(?:\b(?:src|srcset|data|poster)=|<link\b[^>]*\bhref=|url\(|@import|fetch\(|import\(){_REMOTE}"""
)


def remote_loads(site: Path) -> list[str]:
    """Links that a reader may follow are not loads."""
    files = [file for kind in ("html", "css", "js", "svg") for file in site.rglob(f"*.{kind}")]
    return [
        f"{file} loads {address}"
        for file in sorted(files)
        for address in _LOADS.findall(file.read_text(encoding="utf-8"))
    ]


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    if not (folder / "index.html").exists():
        sys.exit(f"{folder} holds no site")
    sys.exit("\n".join(remote_loads(folder)) or None)
