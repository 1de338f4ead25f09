"""Watching where a command connects, in a network that has only loopback."""

import re
import shutil
import subprocess

OWN_NETWORK = ["unshare", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
STRACE = ["strace", "-f", "--seccomp-bpf", "-e", "trace=connect,bind,sendto", "-o", "calls"]
LOOPBACK = {"127.0.0.1", "::1", "::ffff:127.0.0.1"}


def can_watch_network():
    """Whether a command can get a network of its own, where reaching out goes nowhere."""
    if not all(map(shutil.which, ["strace", "unshare", "nsenter", "ip"])):
        return False
    return subprocess.run([*OWN_NETWORK, "true"], capture_output=True).returncode == 0


def addresses_in(folder):
    """Those that a command run under STRACE in this folder listened on or turned to."""
    calls = (folder / "calls").read_text(errors="replace")
    return set(re.findall(r'(?:inet_addr\(|AF_INET6, )"([^"]+)"', calls))
