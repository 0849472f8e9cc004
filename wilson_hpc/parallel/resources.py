"""The memory and the cores that a run may use: the least of what the machine, its control groups and Slurm allow."""

import ctypes
import os
import resource
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from wilson_hpc.parallel.team import Team

MEBIBYTE = 2**20


def node_memory(environment: Mapping[str, str] = os.environ, root: Path = Path("/")) -> float:
    """The bytes that this process may use, together with the job's other ranks on its node."""
    physical = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return float(min([physical, *_cgroup_limits(root), *_slurm_limits(environment)]))


def memory_per_rank(team: Team, job_limit: float | None = None) -> float:
    """Collective: one rank's bytes on the most crowded node, within `job_limit` bytes over all ranks."""
    node = team.split_by_node()
    own = node_memory() / node.size
    node.free()
    return min(*team.collect(own), (job_limit or float("inf")) / team.size)


def peak_memory() -> float:
    """The most bytes that this process has held."""
    # On Linux, getrusage would also count the process that this one was forked from.
    with suppress(OSError, IndexError):
        return 1024.0 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1.0 if sys.platform == "darwin" else 1024.0)


def release_freed_memory() -> None:
    """glibc keeps the memory of freed arrays for later ones. If those are larger, they come on top of it."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)


def cores_per_rank(team: Team, environment: Mapping[str, str] = os.environ, root: Path = Path("/")) -> int:
    """Collective. A core that several ranks may run on is divided among them."""
    own = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else set(range(os.cpu_count() or 1))
    node = team.split_by_node()
    users, ranks = Counter(core for cores in node.collect(own) for core in cores), node.size
    node.free()
    limits = [sum(1 / users[core] for core in own), *(quota / ranks for quota in _cgroup_quotas(root))]
    if "SLURM_JOB_ID" in environment and (given := environment.get("SLURM_CPUS_PER_TASK", "1")).isdecimal():
        limits.append(int(given))
    return max(1, int(min(limits) + 1e-6))


def _cgroup_quotas(root: Path) -> Iterator[float]:
    """A container may see every core of its host and get the time of only a few."""
    with suppress(OSError, ValueError):
        quota, period = (root / "sys/fs/cgroup/cpu.max").read_text().split()
        yield int(quota) / int(period)


def _cgroup_limits(root: Path) -> Iterator[int]:
    """A group is bound by every group above it. In a container only the top of its path may be visible."""
    for group, top, name in _cgroups(root):
        for folder in (group, *group.parents):
            # Version 2 writes "max" where there is no limit.
            with suppress(OSError, ValueError):
                yield int((root / top / folder / name).read_text())


def _cgroups(root: Path) -> Iterator[tuple[Path, str, str]]:
    """This process's group, the folder of its hierarchy and the name of the limit file, for versions 2 and 1."""
    listing = root / "proc/self/cgroup"
    for line in listing.read_text().splitlines() if listing.exists() else ():
        _, controllers, group = line.split(":", 2)
        if not controllers:
            yield Path(group.lstrip("/")), "sys/fs/cgroup", "memory.max"
        elif "memory" in controllers.split(","):
            yield Path(group.lstrip("/")), "sys/fs/cgroup/memory", "memory.limit_in_bytes"


def _slurm_limits(environment: Mapping[str, str]) -> Iterator[int]:
    """Slurm may enforce these by polling, without a control group. Zero asks for the whole node."""
    per_node, per_cpu, cpus = (
        int(text) if (text := environment.get(f"SLURM_{name}", "")).isdecimal() else 0
        for name in ("MEM_PER_NODE", "MEM_PER_CPU", "CPUS_ON_NODE")
    )
    return (limit * MEBIBYTE for limit in (per_node, per_cpu * cpus) if limit)
