"""Every instruction set that this machine runs, in both precisions, against the NumPy reference on ragged sets."""

import shutil
from itertools import product

import dense
import numpy as np
import pytest

from wilson_hpc import InputError
from wilson_hpc.operators.fibres import AxisTuples
from wilson_hpc.operators.kernel import library, plan
from wilson_hpc.operators.kernel.summation import CompiledSum
from wilson_hpc.operators.sequential import ReferenceSum, SequentialSum
from wilson_hpc.parallel.team import Team
from wilson_hpc.space.configurations import Configurations
from wilson_hpc.space.sectors import Sector, parity_classes

SPINS = ("doublet", "singlet", "triplet")
COMPILED = [kernel for kernel in library.available_kernels().values() if kernel.library is not None]


def random_space(random, spin, planes, size, most=2, biorthogonal=False):
    """Axes of random lengths. They are not compacted, so some of their functions have no fibre at all."""
    mirrors, grids = dense.MIRRORS[planes], tuple(map(tuple, random.integers(1, most + 1, (3, 2)).tolist()))
    axes = dense.unlike_axes(mirrors, biorthogonal, grids)
    functions = dense.random_set(axes, size, random.integers(1000), roundness=random.choice([0.0, 1.0, 3.0]))
    spaces = [Configurations(functions, Sector(spin, int(own))) for own in random.permutation(parity_classes(mirrors))]
    return next(space for space in spaces if space.size)


def random_factors(random, space):
    """As in a biorthogonal basis they are not symmetric; they only treat the two electrons alike."""
    factors = []
    for axis in (AxisTuples(space, number) for number in range(3)):
        factor, exchanged = random.normal(size=(len(axis.tuples),) * 2), axis.numbers(axis.tuples[:, ::-1])
        factors.append(factor + factor[np.ix_(exchanged, exchanged)])
    return factors


def assert_kernels_agree(random, space):
    """One whole term and a random run of another, as a rank gets them, added to a result that is not zero."""
    z = SequentialSum(space).z
    runs = slice(0, len(z)), slice(*sorted(random.integers(len(z) + 1, size=2).tolist()))
    tasks = [(random_factors(random, space), run) for run in runs]
    vector, start = np.append(random.normal(size=space.size), 0.0), random.normal(size=space.size + 1)
    expected = start.copy()
    ReferenceSum(space, z, tasks).add(vector, expected)
    assert COMPILED, library.available_kernels()["numpy"].reason
    for kernel in COMPILED:
        summation = CompiledSum(kernel, plan.make_plan(space, z, Team()), tasks)
        # Double comes twice, because the precisions share their workspace.
        for single, tolerance in ((False, 1e-13), (True, 1e-5), (False, 1e-13)):
            result = start.copy()
            summation.add(vector, result, single)
            error = np.abs(result - expected)[:-1].max()
            assert error <= tolerance * (10 + np.abs(expected[:-1]).max()), (kernel.name, single)


@pytest.mark.parametrize(("seed", "spin", "planes"), [(n, *own) for n, own in enumerate(product(SPINS, dense.MIRRORS))])
def test_ragged_sets_of_sizes_that_fill_no_tile(seed, spin, planes):
    random = np.random.default_rng(seed)
    for size in (2, 3, 5, 7, 13, 29, 61):
        assert_kernels_agree(random, random_space(random, spin, planes, size, biorthogonal=size > 7))


@pytest.mark.parametrize(
    ("spin", "planes", "size", "most"),
    [("doublet", "none", 3000, 6), ("singlet", "xz", 300, 3), ("triplet", "y", 200, 2)],
)
def test_sets_of_several_slabs_and_chunks(monkeypatch, spin, planes, size, most):
    monkeypatch.setattr(plan, "CHUNK_CELLS", 5000)
    random = np.random.default_rng(size)
    assert_kernels_agree(random, random_space(random, spin, planes, size, most))


def test_arrays_that_do_not_fit_never_reach_the_kernel(monkeypatch):
    random = np.random.default_rng(0)
    space = random_space(random, "singlet", "all", 20)
    summation, factors = SequentialSum(space), random_factors(random, space)
    own_plan, whole = plan.make_plan(space, summation.z, Team()), slice(0, len(summation.z))
    with pytest.raises(ValueError, match="factors"):
        CompiledSum(COMPILED[0], own_plan, [([factor[1:] for factor in factors], whole)])
    compiled = CompiledSum(COMPILED[0], own_plan, [(factors, whole)])
    with pytest.raises(ValueError, match="vectors"):
        compiled.add(np.zeros(space.size), np.zeros(space.size))
    with pytest.raises(TypeError, match="float64"):
        compiled.add(np.zeros(space.size + 1, np.float32), np.zeros(space.size + 1))
    monkeypatch.setattr(plan, "MOST_ENTRIES", space.size - 1)
    with pytest.raises(InputError, match="fewer functions"):
        plan.make_plan(space, summation.z, Team())


def test_a_missing_or_stale_library_falls_back_to_numpy_and_says_why(tmp_path):
    assert "not built" in str(library.available_kernels(tmp_path)["numpy"])
    stale = shutil.copytree(library.FOLDER, tmp_path / "stale")
    with open(stale / "sums.h", "a") as source:
        source.write("\n")
    [kernel] = library.available_kernels(stale).values()
    assert "other sources" in str(kernel)


def test_the_environment_chooses_the_kernel(monkeypatch):
    monkeypatch.setenv("WILSON_HPC_KERNEL", "portable")
    assert library.describe_kernels(Team()) == "compiled portable kernel"
    monkeypatch.setenv("WILSON_HPC_KERNEL", "sse9")
    with pytest.raises(InputError, match=r"can run only .*portable"):
        library.chosen_kernel()
