"""Where the time of a run goes, by how far more ranks would shorten it.

A thread samples the stack of an ordinary run, so the physics carries no timers. The innermost function that is named
below decides what a sample is, and whatever is not known to be shared counts as set-up, which every rank repeats.
"""

import sys
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter
from types import FrameType

SAMPLING_SECONDS = 0.005
SHARED, BY_NODE, BY_BLOCK = "shared", "by node", "by block"
# By the module's last name and the function's qualified name.
KINDS = {
    # Dealt to any number of ranks, or arithmetic on a rank's own piece of a vector.
    SHARED: (
        "summation:CompiledSum.add",
        "sequential:ReferenceSum.add",
        "pruned:_CoreProduct.add",
        "rotation:_Block.rotate",
        "rotation:_excitations",
        "plan:_chunk",
        "partitioned:Operator.shared_out",
        "configurations:Configurations.occupied",
        "configurations:Configurations.scale",
        "configurations:Configurations.kinetic",
        "configurations:Configurations.density",
        "configurations:Configurations.carry",
        "morgan_scott:_cycle",
        "eigenpairs:Eigenpairs.guess",
        "eigenpairs:orthonormalise",
        "eigenpairs:rayleigh_ritz",
    ),
    # Dealt by quadrature node.
    BY_NODE: (
        "pair_tensors:_expand",
        "pairs:PairFactors.folded_kernels",
        "summation:CompiledSum._laid_out",
        "summation:CompiledSum._rounded",
        "pruned:_CoreProduct.__init__",
        "terms:one_electron_terms",
    ),
    # Dealt by axis, parity class or band, of which there are few.
    BY_BLOCK: ("team:Team.map", "rotation:_Block.__init__"),
    "gathering": ("partitioned:Operator._summed", "summation:CompiledSum._gather", "partition:Partition.gather"),
    "ARPACK": ("arpack:lowest",),
    "growth": ("pruned:PrunedRun._grow",),
    "checkpoints": ("runner:Runner._save", "runner:Runner._snapshot"),
    "set-up": ("__init__:Eigensolver._krylov", "slepc:_solver_for"),
}
KIND_OF = {name: kind for kind, names in KINDS.items() for name in names}
REPEATED = tuple(kind for kind in KINDS if kind not in (SHARED, BY_NODE, BY_BLOCK))


@contextmanager
def seconds_by_kind() -> Iterator[dict[str, float]]:
    """Yields the table, which is complete at the end of the block."""
    seconds: dict[str, float] = defaultdict(float)
    finished, running = threading.Event(), threading.get_ident()

    def sample() -> None:
        last = perf_counter()
        while not finished.wait(SAMPLING_SECONDS):
            kind, now = _kind(sys._current_frames()[running]), perf_counter()
            seconds[kind] += now - last
            last = now

    sampler = threading.Thread(target=sample)
    sampler.start()
    try:
        yield seconds
    finally:
        finished.set()
        sampler.join()


def _kind(frame: FrameType | None) -> str:
    while frame is not None:
        name = f"{Path(frame.f_code.co_filename).stem}:{frame.f_code.co_qualname}"
        if name in KIND_OF:
            return KIND_OF[name]
        frame = frame.f_back
    return "set-up"
