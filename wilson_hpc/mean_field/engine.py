"""The axes of one stage, and the operators on them."""

from dataclasses import dataclass, field

import numpy as np

from wilson_hpc.drivers.context import Context
from wilson_hpc.mean_field.scf import Field
from wilson_hpc.mean_field.share import Share
from wilson_hpc.mean_field.slope import Slope
from wilson_hpc.operators.mesh_fock import Functional, MeshFock
from wilson_hpc.precision.meshes import MEASURING_MESH, WORKING_MESH, mesh_fock, scf_precision, scf_tolerance
from wilson_hpc.precision.stage import Stage
from wilson_hpc.space.cubes import Cubes
from wilson_hpc.space.determinant import Determinant
from wilson_hpc.space.triples import Axes


@dataclass(eq=False)
class Engine:
    context: Context
    functional: Functional
    axes: Axes
    stage: Stage
    cycles: int = 0
    _operators: dict[tuple[bool, ...], MeshFock] = field(default_factory=dict)

    @property
    def level(self) -> float:
        return self.stage.level

    @property
    def tolerance(self) -> float:
        return scf_tolerance(self.context.job, self.stage)

    def operator(self, folded: tuple[bool, ...]) -> MeshFock:
        if folded not in self._operators:
            self._operators[folded] = self._build(folded, WORKING_MESH, self._precision)
        return self._operators[folded]

    def exact_operator(self, folded: tuple[bool, ...]) -> MeshFock:
        """The SCF's, in double precision."""
        return self._build(folded, WORKING_MESH, np.float64)

    def measuring_operator(self, folded: tuple[bool, ...]) -> MeshFock:
        return self._build(folded, MEASURING_MESH, np.float64)

    def force_operator(self, folded: tuple[bool, ...]) -> MeshFock:
        return self._build(folded, MEASURING_MESH, self._precision)

    def converge(
        self, state: Field, folded: tuple[bool, ...], descend: bool = False, cycles: int | None = None
    ) -> None:
        most = min(self.context.solver.max_iterations, cycles or self.context.solver.max_iterations)
        state.converge(self.operator(folded), self.tolerance, most, self.before_cycle, descend)

    def slope(self, determinant: Determinant, operator: MeshFock) -> Slope:
        return Slope.at(Share.of(determinant, self.context.team, operator.precision), operator)

    def before_cycle(self) -> None:
        self.context.solver.before_product()
        self.cycles += 1

    @property
    def _precision(self) -> type:
        return scf_precision(self.context.molecule, self.tolerance)

    def _build(self, folded: tuple[bool, ...], share: float, precision: type) -> MeshFock:
        context, cubes = self.context, Cubes(self.axes, folded)
        return mesh_fock(cubes, context.molecule, self.functional, share * self.level, precision, context.team)
