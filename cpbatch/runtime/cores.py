"""How many cores this process can use: its CPU affinity, capped by its control groups' quotas.

A container that is limited to two CPUs still sees every core of its host. Linux enforces the limit
as a quota of CPU time in each period, and threads beyond it only throttle one another.
"""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")  # A line "number:controllers:group" for each hierarchy.
_MOUNTS = Path("/sys/fs/cgroup")


def available_cores() -> int:
    """At least 1. A part of a core counts as a whole one."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    quotas = filter(None, map(_quota_in_cores, _group_folders()))
    return min([cores or 1, *map(math.ceil, quotas)])


def _group_folders() -> Iterator[Path]:
    """The folders of this process's groups and of their parents, whose limits hold too.

    Not all exist: a container may be told its group on the host, but has that mounted as the root.
    """
    for line in _read(_MEMBERSHIP).splitlines():
        controllers, _, name = line.partition(":")[2].partition(":")
        if not controllers:  # Version 2 has one hierarchy for all.
            mounts = [_MOUNTS]
        elif "cpu" in controllers.split(","):
            mounts = [_MOUNTS / controllers, _MOUNTS / "cpu"]
        else:
            continue
        group = PurePosixPath(name.lstrip("/"))
        yield from (mount / level for mount in mounts for level in (group, *group.parents))


def _quota_in_cores(folder: Path) -> float | None:
    """None if there is no limit, which version 2 writes as "max" and version 1 as -1."""
    version_1 = (_read(folder / name) for name in ("cpu.cfs_quota_us", "cpu.cfs_period_us"))
    try:
        quota, period = map(int, _read(folder / "cpu.max").split() or version_1)
    except ValueError:
        return None
    return quota / period if min(quota, period) > 0 else None


def _read(path: Path) -> str:
    """Empty if it cannot be read, as on other systems."""
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
