"""How much memory a computation may still take."""

import math
import os
from contextlib import suppress
from pathlib import Path


def available_bytes() -> float:
    """Free memory on this machine and within its container; infinite where it cannot be told."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    with suppress(OSError, ValueError, IndexError):
        report = Path("/proc/meminfo").read_text()
        limits.append(1024 * int(report.split("MemAvailable:")[1].split()[0]))
    for container_limit in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            limits.append(int(Path("/sys/fs/cgroup", container_limit).read_text()))
    return min(limits)
