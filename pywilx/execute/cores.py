"""How many cores this process may use. A container or a batch job may see far more than it was given."""

import functools
import math
import os
from pathlib import Path, PurePosixPath

_ROOT = Path("/")


def available_cores() -> int:
    """The fewest that the CPU affinity, the cgroup's quota and Slurm's allocation allow."""
    visible = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    slurm = os.environ.get("SLURM_CPUS_PER_TASK", "").strip()
    allocated = int(slurm) if slurm.isdecimal() else 0
    return min(visible, allocated or visible, _cgroup_cores(_ROOT) or visible)


@functools.cache
def _cgroup_cores(root: Path) -> int | None:
    """The tightest quota of this process's cgroups and of those above them, rounded up."""
    quotas = []
    for line in _read(root / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and "cpu" not in controllers.split(","):
            continue
        # A container may be told its path on the host, but have its own group mounted at the top.
        own = PurePosixPath(path.lstrip("/"))
        mounts = {controllers, "cpu"} if controllers else {""}
        quotas += [
            _quota(root / "sys/fs/cgroup" / at / group) for at in mounts for group in (own, *own.parents)
        ]
    return min(filter(None, quotas), default=None)


def _quota(group: Path) -> int | None:
    """Version 2 has the quota and its period in one file, and version 1 in two. No limit is max or -1."""
    text = (
        _read(group / "cpu.max")
        or f"{_read(group / 'cpu.cfs_quota_us')} {_read(group / 'cpu.cfs_period_us')}"
    )
    numbers = [int(word) for word in text.split() if word.isdecimal()]
    return math.ceil(numbers[0] / numbers[1]) if len(numbers) == 2 and all(numbers) else None


def _read(path: Path) -> str:
    try:
        return os.fsdecode(path.read_bytes())
    except OSError:
        return ""
