"""Hartree–Fock or Kohn–Sham in one stage of the ladder: a search in the first, and one SCF in each after it."""

from dataclasses import asdict, replace

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.drivers.context import Context, Solution
from wilson_hpc.drivers.sweeps import stored_axes
from wilson_hpc.mean_field.dispersion import job_dispersion
from wilson_hpc.mean_field.engine import Engine
from wilson_hpc.mean_field.functionals import job_functional
from wilson_hpc.mean_field.properties import Properties
from wilson_hpc.mean_field.scf import Field
from wilson_hpc.mean_field.search import SHAKES, Candidate, Search, contenders
from wilson_hpc.mean_field.transfer import from_elsewhere
from wilson_hpc.operators.landau import Landau
from wilson_hpc.precision.meshes import energy_scale
from wilson_hpc.precision.orbital_axes import orbital_axes
from wilson_hpc.precision.stage import Measures, Stage
from wilson_hpc.sizing.mean_field import mean_field_bytes
from wilson_hpc.space.cubes import Cubes
from wilson_hpc.space.triples import Axes

# The measuring mesh is designed to be fifteen times as accurate as the working one. The estimate holds at this many.
MESH_GAIN = 3.0
# The cusp functions are independent only to rounding, which leaves up to this fraction of the energy in any stage.
FLOOR = 1e-9
# Rounding errors are typically this many times below their bound.
NOISY = 5.0
# The response to a field goes as r² times the outer orbital: it reaches as far as an electron this much less bound.
RESPONSE_SPREAD = 2.5


class MeanFieldRung:
    """A tree without progress is from another geometry. If it says "follow", its state is kept, without a search."""

    def __init__(self, context: Context, stage: Stage, tree: Tree | None) -> None:
        self._context, self._functional, self.note = context, job_functional(context.job), ""
        self._dispersion = job_dispersion(context.job, context.molecule)
        stored = tree["progress"] if tree else {}
        axes = stored_axes(tree) if tree and stored else self._axes(stage)
        self._search = Search(Engine(context, self._functional, axes, stage), shakes=stored.get("shakes"))
        self._nearby = from_elsewhere(tree, axes, context) if tree and not stored else None
        if tree and self._nearby and tree.get("follow"):
            self._search.candidates = [replace(self._nearby, tested=True)]
        if tree and stored:
            self._search.candidates = [Candidate.from_tree(own) for _, own in sorted(tree["candidates"].items())]
        self._measured: float | None = stored.get("energy")
        self._properties, self._coarser = (
            Properties(**stored[name]) if stored.get(name) else None for name in ("properties", "coarser_properties")
        )

    @property
    def size(self) -> int:
        return len(self._cubes) * len(self._cubes.classes)

    @property
    def energies(self) -> Array:
        electronic = self._best.field.energy if self._measured is None else self._measured
        return np.array([electronic + (self._dispersion.energy if self._dispersion else 0.0)])

    @property
    def settled(self) -> bool:
        return self._measured is not None

    @property
    def failure(self) -> str:
        if not self.settled:
            return ""
        if self._best.field.error <= self._engine.tolerance:
            if self._engine.level < self._floor and self._floor > 0.7 * (self._context.job.precision or 0):
                return f"the precision was not reached: rounding errors in this basis are up to {self._floor:.0e} Ha"
            return ""
        if self._bindings.min() < 0:
            return "the SCF did not converge, and the outermost electron is not bound: there may be no limit to reach"
        return "the SCF did not converge: raise solver.max_iterations"

    @property
    def other_errors(self) -> float:
        field = self._best.field
        return abs((self._measured or field.energy) - field.energy) / MESH_GAIN + field.error + self._floor

    def step(self) -> int:
        search, engine, before = self._search, self._engine, self._engine.cycles
        action = self._refine() if search.finished else search.step(self._nearby)
        if search.finished:
            self._properties = Properties.of(engine, self._best)
            self._measured = self._measure()
        axes = "×".join(str(len(own)) for own in engine.axes)
        self.note = f"axes {axes}, mesh {'×'.join(map(str, engine.operator(self._best.folded).mesh.shape))}: {action}"
        return engine.cycles - before

    def measures(self, previous: Measures | None) -> Measures:
        """Core orbitals live in the cusp functions, so the inner scale is that of the deepest valence orbital."""
        bindings, molecule = self._bindings, self._context.molecule
        return Measures(bindings.min(), min(bindings.max(), 1.5 * (1 + max(molecule.charge, 0)) ** 2), 0.0)

    def bytes_for(self, stage: Stage) -> float:
        return mean_field_bytes(self._context.plan, stage, self._best.folded)

    def move_to(self, stage: Stage) -> None:
        old, axes, moved = self._engine.axes, self._axes(stage), []
        overlaps = self._context.team.map(lambda axis: axes[axis].overlap_with(old[axis]), 3)
        for own in self._search.candidates:
            carried = Cubes(axes, own.folded).carried(own.field.determinant, Cubes(old, own.folded), overlaps)
            moved.append(replace(own, field=Field(carried.orthonormalised())))
        if stage.level < self._engine.level:
            self._coarser = self._properties
        self._search = Search(Engine(self._context, self._functional, axes, stage), moved, SHAKES)
        self._measured = None

    def solutions(self) -> list[Solution]:
        best = self._best
        solution = best.field.solution(self._cubes.orbitals(best.field.determinant))
        solution = replace(solution, energy=self.energies[0], stable=best.stable, functional=self._functional.name)
        if strength := self._context.molecule.magnetic_strength:
            solution = replace(
                solution, angular_momentum=Landau(self._cubes, strength).mean_rotation(best.field.determinant)
            )
        if self.settled and self._properties:
            solution = self._properties.added_to(solution, self._coarser)
        if dispersion := self._dispersion:
            forces = None if solution.forces is None else solution.forces - dispersion.gradient
            solution = replace(solution, dispersion_energy=dispersion.energy, forces=forces)
        return [solution]

    def warnings(self) -> list[str]:
        warnings = []
        if self._best.stable is None:
            warnings.append("the solution could not be shown to be stable, so a lower one may exist")
        if not self._best.spin_stable:
            warnings.append(
                'this restricted singlet has a lower unrestricted solution; method.reference = "unrestricted" finds it'
            )
        return warnings

    def to_tree(self) -> Tree:
        search = self._search
        return {
            "axes": {name: own.to_tree() for name, own in zip("xyz", self._engine.axes, strict=True)},
            "positions": self._context.molecule.positions,
            "candidates": {str(place): own.to_tree() for place, own in enumerate(search.candidates)},
            "progress": {
                "shakes": search.shakes,
                "energy": self._measured,
                "properties": self._properties and asdict(self._properties),
                "coarser_properties": self._coarser and asdict(self._coarser),
            },
        }

    @property
    def _engine(self) -> Engine:
        return self._search.engine

    @property
    def _best(self) -> Candidate:
        return self._search.candidates[0]

    @property
    def _floor(self) -> float:
        return FLOOR * energy_scale(self._context.molecule)

    @property
    def _bindings(self) -> Array:
        """[orbital], counted from the lowest Landau level."""
        levels = self._best.field.determinant.energies
        assert levels is not None
        return self._context.molecule.magnetic_strength / 2 - levels

    @property
    def _cubes(self) -> Cubes:
        return Cubes(self._engine.axes, self._best.folded)

    def _axes(self, stage: Stage) -> Axes:
        context, measures = self._context, stage.measures
        if context.job.properties.polarizability:
            stage = Stage(stage.level, replace(measures, outer_binding=measures.outer_binding / RESPONSE_SPREAD))
        return orbital_axes(stage, context.molecule, context.frame.mirrors, context.job.basis.spacing, context.team)

    def _measure(self) -> float:
        """The SCF's own energy is renewed too, if its rounding would pass for an error of its mesh."""
        engine, folded, field = self._engine, self._best.folded, self._best.field
        if engine.operator(folded).rounding * abs(field.energy) > NOISY * engine.level:
            field.energy = engine.exact_operator(folded).energy(field.determinant)
        return engine.measuring_operator(folded).energy(field.determinant)

    def _refine(self) -> str:
        search, engine = self._search, self._engine
        for candidate in search.candidates:
            engine.converge(candidate.field, candidate.folded)
        search.candidates = contenders(search.candidates, engine.level, (self._context.job.precision or 0) / 4)
        return "refined"
