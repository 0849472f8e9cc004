"""The steps of an optimisation. They are stored in the result of the last one."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field, replace

import numpy as np

from wilson_hpc.analysis.surface import Point
from wilson_hpc.arrays import Array, Tree
from wilson_hpc.exports.xyz import xyz_frame
from wilson_hpc.job import Job
from wilson_hpc.job.file import job_from_table, job_to_table
from wilson_hpc.result import Result

GROUP = "optimization"
HEADER = f"{'step':>4}{'precision':>11}{'total energy/Ha':>18}{'largest force':>15}{'move/bohr':>11}{'time/s':>9}"


@dataclass(eq=False)
class Trajectory:
    """job: at the first geometry. proposed: the next positions, [atom, xyz]. retrying: the last attempt failed."""

    job: Job
    proposed: Array
    points: list[Point] = field(default_factory=list)
    retrying: bool = False

    @staticmethod
    def stored_in(result: Result) -> "Trajectory | None":
        if not (tree := result.calculation.get(GROUP)):
            return None
        columns = {name: list(column) for name, column in tree["points"].items()}
        points = [Point(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]
        return Trajectory(job_from_table(json.loads(tree["job"])), tree["proposed"], points, tree["retrying"])

    def added_to(self, result: Result) -> Result:
        rows = [asdict(point) for point in self.points]
        tree: Tree = {
            "job": json.dumps(job_to_table(self.job)),
            "proposed": self.proposed,
            "retrying": self.retrying,
            "points": {name: np.array([row[name] for row in rows]) for name in rows[0]},
        }
        return replace(result, calculation=result.calculation | {GROUP: tree})

    def table(self) -> Iterator[str]:
        """Forces are in hartree/bohr. The force and the move are the largest of any atom."""
        yield HEADER
        for index, point in enumerate(self.points):
            move = np.linalg.norm(point.positions - self.points[index - 1].positions, axis=1).max()
            precision, moved = f"{point.precision:.0e}", f"{move:.1e}" if index else "-"
            yield (
                f"{index + 1:4d}{precision:>11}{point.energy:18.10f}{point.largest_force:15.1e}{moved:>11}"
                f"{point.seconds:9.1f}"
            )

    def xyz(self) -> str:
        molecule = self.job.molecule
        return "".join(
            xyz_frame(replace(molecule, positions=point.positions), point.energy, point.forces) for point in self.points
        )
