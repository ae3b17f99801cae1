"""How much memory a computation may still take."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import jax
import psutil

_ROOT = Path("/")
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", ""),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}
"""For the controller of cgroups 2 and 1: the limit, the usage, and the prefix in memory.stat."""


def available_bytes() -> float:
    """Room for an array that passes through both the host and JAX's default device."""
    return min(host_bytes(), device_bytes(jax.local_devices()[0]))


def device_bytes(device: jax.Device) -> float:
    """Free memory on an accelerator; infinite for a CPU, which has none of its own."""
    stats = device.memory_stats() or {}
    return stats.get("bytes_limit", math.inf) - stats.get("bytes_in_use", 0)


def host_bytes() -> float:
    """Free memory on this machine and within its containers."""
    return min([psutil.virtual_memory().available, *_room_in_cgroups()])


def _room_in_cgroups() -> Iterator[int]:
    """Slurm and systemd set the limit on one of the groups above the process's own."""
    paths = dict.fromkeys(_CGROUP_FILES, "")
    with suppress(OSError, ValueError):
        for line in (_ROOT / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            paths |= dict.fromkeys(controllers.split(","), path.lstrip("/"))
    for controller, (limit, usage, prefix) in _CGROUP_FILES.items():
        for group in (Path(paths[controller]), *Path(paths[controller]).parents):
            folder, used = _ROOT / "sys/fs/cgroup" / controller / group, 0
            with suppress(OSError, ValueError):
                stats = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                # Cached files count as used, but are given up on demand.
                cached = (int(stats.get(f"{prefix}{x}active_file", 0)) for x in ("", "in"))
                used = int((folder / usage).read_text()) - sum(cached)
            with suppress(OSError, ValueError):  # "max" is no limit
                yield max(int((folder / limit).read_text()) - used, 0)
