"""How much memory a run may use: the least of what the machine, its control groups and Slurm allow."""

import os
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
