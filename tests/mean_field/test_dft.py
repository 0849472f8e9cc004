"""Kohn–Sham energies against MRChem's limits and against PySCF, and the functionals' names."""

import numpy as np
import pytest
from problems import H2, HELIUM, LIH

from wilson_hpc import InputError, build_molecule, make_job, run


def kohn_sham(molecule, functional, precision=1e-4, **keys):
    return run(make_job(molecule, "dft", precision, functional=functional, **keys))


@pytest.mark.parametrize(
    ("atom", "functional", "limit"), [("He", "pbe", -2.8929349), ("Li", "lda", -7.34395668), ("Li", "pbe", -7.46218)]
)
def test_atoms_reach_the_limit(atom, functional, limit):
    state = kohn_sham(build_molecule(f"{atom} 0 0 0", "bohr"), functional).states[0]
    assert abs(state.total_energy - limit) < state.error_estimate <= 1e-4 and state.stable


@pytest.mark.parametrize(("functional", "code"), [("pbe0", "pbe0"), ("b3lyp", "hyb_gga_xc_b3lyp"), ("blyp", "blyp")])
def test_helium_agrees_with_a_complete_set_of_gaussians(functional, code):
    from pyscf import gto

    shells = [[0, [exponent, 1.0]] for exponent in 0.04 * 2.0 ** np.arange(20)]
    peer = gto.M(atom="He", basis=shells, verbose=0).RKS(xc=code).run(chkfile=None)
    state = kohn_sham(HELIUM, functional).states[0]
    assert abs(state.total_energy - peer.e_tot) < state.error_estimate


def test_the_dipole_of_a_soft_molecule():
    state = kohn_sham(build_molecule("Li 0 0 0; H 0 0 1.5949", "angstrom"), "pbe").states[0]
    assert np.linalg.norm(state.dipole) == pytest.approx(2.20905, abs=4e-4)


def test_the_output_tells_the_two_b3lyps_apart():
    names = [kohn_sham(HELIUM, own, 1e-2).states[0].functional for own in ("b3lyp", "b3lyp5")]
    assert "B3LYP," in names[0] and "LDA_C_VWN," in names[1] and all("0.2 exact exchange" in own for own in names)


@pytest.mark.parametrize("model", ["d3bj", "d4"])
def test_dispersion_is_added_and_reported_apart(model):
    plain, corrected = (kohn_sham(H2, own, 1e-2).states[0] for own in ("pbe", f"pbe-{model}"))
    assert -1e-3 < corrected.dispersion_energy < -1e-5 and plain.dispersion_energy is None
    assert corrected.total_energy - plain.total_energy == pytest.approx(corrected.dispersion_energy, abs=1e-9)


def test_a_degenerate_open_shell_converges_without_help():
    result = kohn_sham(build_molecule("B 0 0 0", "bohr"), "lda", 1e-3)
    # The spherical atom has −24.3536.
    assert result.converged and result.energy < -24.355


def test_an_unbound_anion_says_so():
    result = kohn_sham(build_molecule("H 0 0 0", "bohr", -1), "lda", 1e-3)
    assert not result.converged and "not bound" in result.warnings[0] and result.states[0].error_estimate is None


@pytest.mark.parametrize(
    ("functional", "reason"),
    [
        ("b3lpy", "Did you mean 'b3lyp'"),
        ("tpss", "meta-GGA"),
        ("cam-b3lyp", "range-separated"),
        ("vv10", "nonlocal"),
        ("pbe-d2", "dispersion model"),
        ("hf", "no density functional"),
    ],
)
def test_other_functionals_are_refused_with_the_reason(functional, reason):
    with pytest.raises(InputError, match=reason):
        kohn_sham(LIH, functional)


def test_a_magnetic_field_is_refused():
    with pytest.raises(InputError, match="magnetic"):
        kohn_sham(HELIUM, "pbe", field={"magnetic": [0, 0, 0.1]})
