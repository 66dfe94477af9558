"""The cores and memory of this process. A container or a batch job may see far more than it was given."""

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


def cgroup_memory() -> float:
    """The tightest limit in bytes on this process's cgroups, or infinity. Slurm sets it on a nested one."""
    files = ("memory.max", "memory.limit_in_bytes")
    limits = (_read(group / file).strip() for group in _cgroups(_ROOT, "memory") for file in files)
    return min((int(limit) for limit in limits if limit.isdecimal()), default=math.inf)


@functools.cache
def _cgroup_cores(root: Path) -> int | None:
    """The tightest quota, rounded up."""
    return min(filter(None, map(_quota, _cgroups(root, "cpu"))), default=None)


@functools.cache
def _cgroups(root: Path, controller: str) -> frozenset[Path]:
    """The folders of this process's cgroups for a `controller`, and of those above them."""
    top = root / "sys/fs/cgroup"
    groups = {top, top / controller}
    for line in _read(root / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        # A container may be told its path on the host, but have its own group mounted at the top.
        own = PurePosixPath(path.lstrip("/"))
        mounts = {controllers, controller} if controllers else {""}
        groups |= {top / at / group for at in mounts for group in (own, *own.parents)}
    return frozenset(groups)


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
