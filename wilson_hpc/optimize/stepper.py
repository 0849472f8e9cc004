"""Where to go next: geomeTRIC's quasi-Newton steps in internal coordinates, taken one at a time."""

from types import SimpleNamespace
from typing import Any

import numpy as np

from wilson_hpc.analysis.surface import Point, SmoothEnergies
from wilson_hpc.arrays import Array
from wilson_hpc.errors import require
from wilson_hpc.system.geometry import BOHR_IN_UNITS, symbol
from wilson_hpc.system.molecule import Molecule

# In ångström. geomeTRIC's own 0.1 costs a poor start one more step.
FIRST_TRUST_RADIUS = 0.2


class Stepper:
    """Its state follows from the points that it has been given, so giving them again resumes it."""

    def __init__(self, molecule: Molecule) -> None:
        """`molecule` is the start, in its fields."""
        require("geometric", "optimize").nifty.logger.setLevel("ERROR")
        self._molecule, self._energies = molecule, SmoothEnergies()
        self._optimizer: Any = None
        self._last: Point | None = None

    def after(self, point: Point) -> Array:
        """The next positions, [atom, xyz]. `point` need not lie where the last call proposed."""
        from geometric.optimize import OPT_STATE

        if len(point.positions) == 1:
            return point.positions
        optimizer = self._optimizer = self._optimizer or self._new_optimizer()
        optimizer.X, optimizer.gradx = point.positions.flatten(), -point.driving_forces.ravel()
        optimizer.E = np.float64(self._energies.add(point))
        # A step of length zero has no quality, which geomeTRIC takes for a poor one.
        with np.errstate(divide="ignore", invalid="ignore"):
            if self._last is None:
                optimizer.prepareFirstStep()
            else:
                optimizer.learns = _shows_curvature(self._last, point)
                optimizer.evaluateStep()
        self._last = point
        optimizer.step()
        while optimizer.state == OPT_STATE.SKIP_EVALUATION:
            optimizer.step()
        return optimizer.X.reshape(-1, 3).copy()

    def _new_optimizer(self) -> Any:
        from geometric import internal, molecule, optimize, params

        class Optimizer(optimize.Optimizer):
            learns = True

            def UpdateHessian(self) -> None:
                if self.learns:
                    super().UpdateHessian()

        atoms, positions = molecule.Molecule(), self._molecule.positions
        atoms.elem, atoms.xyzs = list(map(symbol, self._molecule.numbers)), [positions * BOHR_IN_UNITS["angstrom"]]
        atoms.build_topology()
        coordinates = internal.DelocalizedInternalCoordinates(atoms, build=True)
        # It must never stop of itself, since it does not know the precision of a point.
        settings = params.OptParams(trust=FIRST_TRUST_RADIUS, maxiter=np.inf, convergence_gmax=0.0)
        # The points come from outside, so its engine has nothing to do.
        engine = SimpleNamespace(
            **dict.fromkeys(("clearCalcs", "load_guess_files", "save_guess_files"), lambda *_: None)
        )
        return Optimizer(positions.flatten(), atoms, coordinates, engine, "", settings, print_info=False)


def _shows_curvature(before: Point, after: Point) -> bool:
    """Across a change of precision, a small change of the forces may be only that of their errors."""
    return before.precision == after.precision or np.abs(after.forces - before.forces).max() > before.forces_error
