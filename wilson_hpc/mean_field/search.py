"""The search for the lowest determinant, in a coarse basis.

Rival occupations are converged. The lowest is tested for stability, against breaking the mirror planes too, and its
instabilities are followed down. A system that had one tends to have several minima, so it is also shaken at random.
Last, unpaired spins are flipped, since each of their arrangements is a minimum of its own.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain

import numpy as np

from wilson_hpc.arrays import Array, Tree
from wilson_hpc.mean_field.engine import Engine
from wilson_hpc.mean_field.flips import MOST_FLIPS, all_paired, spin_flips
from wilson_hpc.mean_field.guess import first_orbitals
from wilson_hpc.mean_field.occupations import rivals
from wilson_hpc.mean_field.scf import Field
from wilson_hpc.mean_field.share import Share
from wilson_hpc.mean_field.slope import SAFETY, Slope
from wilson_hpc.mean_field.stability import Mode, instabilities
from wilson_hpc.operators.triplet import TripletFock
from wilson_hpc.precision.meshes import energy_scale
from wilson_hpc.space.cubes import Cubes
from wilson_hpc.space.determinant import Determinant, mixed
from wilson_hpc.space.triples import axis_parity

UNFOLDED = (False, False, False)
MOST_CANDIDATES = 3
# The last one is the flipping of spins.
SHAKES = 4
# A first look at a rival takes this many cycles.
GLANCE = 5
# In hartree: how far above the lowest it may then lie; and how much it may gain from an instability, such as the turn
# to another term of the same configuration.
HOPELESS, RELAXATION = 0.1, 0.05
# The norms of the change that leaves a saddle, and of the one that leaves a minimum.
NUDGE, SHAKE = 0.3, 1.5


@dataclass(eq=False)
class Candidate:
    """stable: None if that could not be decided. spin_stable: no unrestricted determinant nearby is lower."""

    folded: tuple[bool, ...]
    field: Field
    tested: bool = False
    stable: bool | None = None
    spin_stable: bool = True

    @property
    def may_polarise(self) -> bool:
        """Whether the spins are free but still share their orbitals. What they gain by parting has no bound."""
        return not self.tested and all_paired(self.field.determinant)

    def to_tree(self) -> Tree:
        return vars(self) | {"folded": np.array(self.folded), "field": self.field.to_tree()}

    @staticmethod
    def from_tree(tree: Tree) -> "Candidate":
        folded, state = tuple(map(bool, tree["folded"])), Field.from_tree(tree["field"])
        return Candidate(folded, state, tree["tested"], tree.get("stable"), tree["spin_stable"])


def contenders(
    candidates: list[Candidate], uncertainty: float, resolution: float, relaxation: float = 0.0
) -> list[Candidate]:
    """Those that a better basis, or a `relaxation` of the untested, might show to be the lowest, in ascending order.

    Of two within `resolution`, which are most likely one state turned about, the earlier stays.
    """
    distinct: list[Candidate] = []
    for candidate in candidates:
        if all(abs(candidate.field.energy - own.field.energy) > resolution for own in distinct):
            distinct.append(candidate)
    distinct.sort(key=lambda own: own.field.energy)
    limit = distinct[0].field.energy + uncertainty
    close = [own for own in distinct if own.field.energy <= limit + relaxation * (not own.tested)][:MOST_CANDIDATES]
    closed_shells = [own for own in distinct if own.may_polarise][:MOST_CANDIDATES]
    return [own for own in distinct if own in close + closed_shells]


def _lowest_hope(glanced: Field) -> float:
    return glanced.energy - min(glanced.error / SAFETY, HOPELESS)


@dataclass(eq=False)
class Search:
    """shakes: those made so far; None while no instability has been found."""

    engine: Engine
    candidates: list[Candidate] = field(default_factory=list)
    shakes: int | None = None

    @property
    def finished(self) -> bool:
        return bool(self.candidates) and all(own.tested for own in self.candidates) and self.shakes in (None, SHAKES)

    def step(self, nearby: Candidate | None = None) -> str:
        """Returns what was done. `nearby` is the state at another geometry."""
        if not self.candidates:
            found, note = self._occupy(nearby), "from the atoms" if nearby is None else "from the last geometry"
        elif untested := [own for own in self.candidates if not own.tested]:
            found, note = self._test(untested[0])
        elif self.shakes == SHAKES - 1:
            found, note = self._contenders([*self.candidates, self._flip()]), "spin flips"
        else:
            found, note = self._contenders([*self.candidates, self._shake()]), "random start"
        self.candidates = self._contenders(found, RELAXATION)
        return note

    def _contenders(self, candidates: list[Candidate], relaxation: float = 0.0) -> list[Candidate]:
        return contenders(candidates, self.engine.level, self._resolution, relaxation)

    @property
    def _resolution(self) -> float:
        """Energies closer than this are not told apart."""
        context, rounding = self.engine.context, self.engine.operator(self._cubes.folded).rounding
        return max(
            (context.job.precision or 0) / 4, rounding * energy_scale(context.molecule), self.engine.tolerance / 10
        )

    @property
    def _cubes(self) -> Cubes:
        return Cubes.of(self.engine.axes)

    @cached_property
    def _first(self) -> Determinant:
        return first_orbitals(self.engine.operator(self._cubes.folded), self.engine.context.molecule)

    def _occupy(self, nearby: Candidate | None) -> list[Candidate]:
        engine, families = self.engine, [[nearby]] if nearby else []
        for family in rivals(self._first, engine.context.job):
            members = [Candidate(self._cubes.folded, Field(own)) for own in family]
            if members := [own for own in members if not (nearby and self._resemble(own, nearby))]:
                families.append(members)
        if len(families) > 1:
            for first, *_ in families:
                engine.converge(first.field, first.folded, cycles=GLANCE)
            limit = min(own[0].field.energy for own in families) + HOPELESS
            families = [own for own in families if own[0].may_polarise or _lowest_hope(own[0].field) <= limit]
        for candidate in chain(*families):
            engine.converge(candidate.field, candidate.folded)
        return [own for family in families for own in self._contenders(family)]

    def _resemble(self, first: Candidate, second: Candidate) -> bool:
        """Whether no orbital of one is turned from the other's by more than about 25°."""
        one, other = (self._unfolded(own).unrestricted() for own in (first, second))
        overlaps = one.coefficients @ other.coefficients.conj().T * (one.spins[:, None] == other.spins)
        return bool(self.engine.context.team.broadcast(np.linalg.svd(overlaps, compute_uv=False).min() > 0.9))

    def _test(self, candidate: Candidate) -> tuple[list[Candidate], str]:
        """A triplet change lacks the Coulomb repulsion of its singlet twin, so it is the first to turn unstable."""
        closed = len(candidate.field.determinant.filling) == 1
        modes, certain = self._instabilities(candidate, triplet=closed)
        spin_stable = not (closed and modes)
        if not spin_stable:
            modes, certain = self._instabilities(candidate, triplet=False)
        ends = (self._follow(candidate, mode) for mode in modes)
        lower = min(ends, key=lambda own: own.field.energy, default=candidate)
        # A mode that leads nowhere lower only turns an open shell about, and is soft by the basis's errors.
        if lower.field.energy < candidate.field.energy - self._resolution:
            self.shakes = self.shakes or 0
            return [lower if own is candidate else own for own in self.candidates], "instability followed"
        if self._flips(candidate):
            self.shakes = self.shakes or 0
        decided = certain and candidate.field.error <= self.engine.tolerance
        candidate.tested, candidate.stable, candidate.spin_stable = True, decided or None, spin_stable
        return self.candidates, "stability test"

    @property
    def _threshold(self) -> float:
        """With a quartic term of order one, a weaker instability gains less than the precision."""
        return float(np.clip(np.sqrt(self.engine.context.job.precision or 0) / 2, 1e-3, 5e-3))

    def _instabilities(self, candidate: Candidate, triplet: bool) -> tuple[list[Mode], bool]:
        engine, determinant = self.engine, self._unfolded(candidate)
        operator = engine.operator(UNFOLDED)
        slope = engine.slope(determinant, TripletFock.about(determinant, operator) if triplet else operator)
        del determinant
        functions = slope.determinant.part(operator.mesh.cubes.function_classes()).astype(np.int8)
        in_use = Cubes(engine.axes, candidate.folded).classes[-1]
        classes = (functions ^ candidate.field.determinant.classes.astype(np.int8)[:, None]) & in_use
        start = self._random_change(slope, seed=0)
        return instabilities(slope, start, classes, self._threshold, engine.before_cycle, any_will_do=triplet)

    def _follow(self, candidate: Candidate, mode: Mode) -> Candidate:
        """The planes in which the mode is even stay in use."""
        folded = tuple(own and not axis_parity(mode.parity_class, axis) for axis, own in enumerate(candidate.folded))
        saddle = Share.of(self._unfolded(candidate), self.engine.context.team, np.float64)
        moved = saddle.gathered(saddle.coefficients + NUDGE * mode.change)
        axes, determinant = self.engine.axes, candidate.field.determinant.with_coefficients(moved)
        lower = Field(Cubes(axes, folded).refolded(determinant, Cubes(axes, UNFOLDED)).orthonormalised())
        self.engine.converge(lower, folded, descend=True)
        return Candidate(folded, lower)

    def _shake(self) -> Candidate:
        slope = self.engine.slope(self._unfolded(self.candidates[0]), self.engine.operator(UNFOLDED))
        shaken = Field(slope.moved(SHAKE * self._random_change(slope, seed=1 + (self.shakes or 0))).whole())
        self.engine.converge(shaken, UNFOLDED, descend=True)
        self.shakes = (self.shakes or 0) + 1
        return Candidate(UNFOLDED, shaken)

    def _flip(self) -> Candidate:
        """For as long as one flip lowers the energy."""
        best, engine = self.candidates[0], self.engine
        for _ in range(MOST_FLIPS):
            flipped = [Field(own) for own in self._flips(best)]
            for own in flipped:
                engine.converge(own, best.folded, cycles=GLANCE)
            lowest = min(flipped, key=lambda own: own.energy, default=best.field)
            if lowest.energy > best.field.energy - self._resolution:
                break
            engine.converge(lowest, best.folded, descend=True)
            best = Candidate(best.folded, lowest)
        self.shakes = SHAKES
        return best

    def _flips(self, candidate: Candidate) -> list[Determinant]:
        """Degenerate orbitals must be chosen alike on all ranks."""
        determinant, cubes = candidate.field.determinant, Cubes(self.engine.axes, candidate.folded)
        if not determinant.spins.any():
            return []
        return self.engine.context.team.on_root(lambda: spin_flips(determinant, cubes))

    def _random_change(self, slope: Slope, seed: int) -> Array:
        """Of unit norm, and mostly from the highest occupied into the empty valence orbitals, where soft modes lie."""
        generator, own = np.random.default_rng(seed), slope.determinant
        first = own.part(Cubes(self.engine.axes, UNFOLDED).refolded(self._first, self._cubes).coefficients)

        def noise(length: int) -> Array:
            values = generator.normal(size=length)
            return values * np.exp(2j * np.pi * generator.random(length)) if np.iscomplexobj(first) else values

        bindings = np.maximum(slope.levels.max() - slope.levels, 0.0) + 0.3
        change = slope.allowed(mixed(slope.rotation / bindings**2 @ [noise(len(first)) for _ in bindings], first))
        change /= max(own.norm(change), 1.0)
        smooth = np.array([own.part(noise(own.length)).astype(change.dtype) for _ in bindings])
        smooth = slope.preconditioned(slope.allowed(smooth), power=2)
        change += 0.3 / own.norm(smooth) * smooth
        return change / own.norm(change)

    def _unfolded(self, candidate: Candidate) -> Determinant:
        axes = self.engine.axes
        return Cubes(axes, UNFOLDED).refolded(candidate.field.determinant, Cubes(axes, candidate.folded))
