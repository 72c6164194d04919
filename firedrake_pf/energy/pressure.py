"""The pressure in nearly incompressible regions, as a function of u and s."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from typing import Any

import firedrake as fd
import numpy as np
import ufl
from firedrake.petsc import PETSc
from numpy.typing import NDArray

from firedrake_pf.assembly.derived import Derivation
from firedrake_pf.assembly.engines import engine
from firedrake_pf.assembly.forms import Assembler, eliminate
from firedrake_pf.assembly.sampling import Sampler
from firedrake_pf.core.errors import ConvergenceError
from firedrake_pf.core.parallel import global_any, global_max, global_sum
from firedrake_pf.fields.operators import mean_product
from firedrake_pf.materials import Expr
from firedrake_pf.materials.cellwise.spectrum import INVERTED
from firedrake_pf.model import swelling as model

from .basic_terms import BulkTerm
from .domain import Domain, Part

_MOST_STEPS, _SHORTEST_STEP = 130, 1e-6
# Full steps could cycle, but only this many are taken. Shortened ones open a few voids at a time.
_FULL_STEPS = 30
# Of the largest: a dilation this small may lie on the wrong side of zero.
_NEGLIGIBLE = 1e-10
# The relative residual to which the pressure is solved.
_EXACT = 1e-12
# Above this many nodes, one parallel factorisation beats repeating our own on every rank.
_MOST_NODES_TO_REPEAT = 40_000
# In shear moduli: about the compressible part's modulus in a confined strain.
_CONFINED = 3.5


class Swelling(BulkTerm):
    """The stiff part of the energy, in those regions where it is split off."""

    def __init__(self, domain: Domain) -> None:
        self.domain = domain
        self.pressures = {part: Pressure(domain, part) for part in domain.parts if part.bulk}

    def density(self, part: Part) -> Expr:
        return self.pressures[part].density if part.bulk else 0

    def lateral_stress(self, part: Part) -> Expr:
        """Its stress out of the plane of a 2D body."""
        if part.bulk and part.material.is_in_plane_strain():
            return self.pressures[part].p * part.bulk.lateral_rate(part.F)
        return 0

    @contextmanager
    def held(self) -> Iterator[None]:
        """With the pressures held, the energy is an upper bound that is cheap to lower over s."""
        with ExitStack() as stack:
            for pressure in self.pressures.values():
                stack.enter_context(pressure.derivation.held())
            yield


class Pressure:
    """`density` is the stiff part of one region's energy.

    p: the tension that it bears. Each region has its own, as it jumps between materials.
    matrix: the energy's second derivative in p, negated and times `scale`.
    stiffness_ratio: λ over μ.
    """

    def __init__(self, domain: Domain, part: Part) -> None:
        assert part.bulk is not None
        self.bulk, self._state = bulk, state = part.bulk, domain.state
        self._cells, self._own, self._dx = state.cells, part.cells, part.dx
        self.p = fd.Function(state.cells.nodal_space)
        self._e, self._compliance = self._own.field(), self._own.field()
        shear_modulus = part.region.material.shear_modulus(domain.dim)
        lmbda, mu = fd.Constant(bulk.modulus), fd.Constant(shear_modulus)
        voids = fd.Constant(bulk.void_modulus(domain.dim, domain.law.resistance > 0))
        self._porous = model.porous_compliance(lmbda, voids, part.broken.share, part.eta)
        self._roughness = model.roughness(self.p, mu, lambda f: mean_product(f, f, state.mesh))
        theta = bulk.dilation(part.F)
        stored = model.bulk_density(theta, self.p, self._e, lmbda, self._porous)
        self.density = stored - self._roughness
        self._swelling = fd.TestFunction(state.cells.nodal_space) * theta * self._dx
        self._mean_volume = mean_volume = (
            global_sum(state.comm, state.cells.contents) / state.cells.count
        )
        self.scale, self.stiffness_ratio = shear_modulus / mean_volume, bulk.modulus / shear_modulus
        fields = [self.p, self._e, self._compliance]
        self.derivation = Derivation(self._maximise, fields, [theta, self._porous])

    @property
    def matrix(self) -> Any:
        return self._hessian.tensor

    def coupling(self, trial: Any) -> Any:
        """The form of the energy's second derivative in p and u."""
        return ufl.derivative(self._swelling, self._state.u, trial)

    def derivative_of(self, form: Any) -> Any:
        """That of another form in p, through the cells' dilation."""
        trial = fd.TrialFunction(self._cells.nodal_space)
        return ufl.derivative(form, self._e, self._compliance * trial)

    @cached_property
    def yielding(self) -> NDArray:
        """In the units of `matrix`: how far the compressible part gives way to p at each node."""
        cells, own = self._cells, np.zeros(len(self._cells.nodes))
        own[self._own.rows] = cells.contents[self._own.rows] / self._mean_volume
        return cells.sum_corners(own[:, None]) / (cells.dim + 1) / _CONFINED

    def respond(self, b: Any, x: Any) -> None:
        """Solve with `matrix`, as exactly as a Jacobian needs."""
        self._ksp.pc.apply(b, x)

    def _solve(self, b: Any, x: Any) -> None:
        self._ksp.solve(b, x)
        if self._ksp.getConvergedReason() < 0:
            x.set(np.nan)

    def _maximise(self) -> None:
        """Over p, by Newton's method, on a quadratic whose voids open and close."""
        comm, (x, b) = self._state.comm, self.matrix.createVecs()
        b.array[:] = self.scale * self._load.array()
        if global_any(comm, ~np.isfinite(b.array_r)):
            raise ConvergenceError(f"{INVERTED}.")
        porous = np.zeros(len(self._cells.nodes))
        porous[self._own.rows] = self._sample_porous()[0]
        p = self.p.dat.data_ro.copy()
        for count in range(_MOST_STEPS):
            self._factorise(used := self._compliances(self._means(p), porous))
            self._solve(b, x)
            means = self._means(x.array_r)
            e = used * means
            wrong = np.abs(self._compliances(means, porous) * means - e)
            if global_max(comm, wrong) <= _NEGLIGIBLE * global_max(comm, np.abs(e)):
                self._e.dat.data_wo[:] = e
                return
            step = x.array_r - p
            p = p + step if count < _FULL_STEPS else self._ascend(p, step, used, porous)
        raise ConvergenceError("the pressure of the incompressible material did not converge")

    def _means(self, p: NDArray) -> NDArray:
        self.p.dat.data_wo[:] = p
        return self._cells.mean(self.p.dat.data_ro_with_halos)

    def _compliances(self, means: NDArray, porous: NDArray) -> NDArray:
        return np.where(means > 0, porous, (porous > 0) / self.bulk.modulus)

    def _ascend(self, p: NDArray, step: NDArray, used: NDArray, porous: NDArray) -> NDArray:
        """Halve a step until the energy rises, so that the voids cannot cycle."""
        comm, (x, y) = self._state.comm, self.matrix.createVecs()
        x.array[:] = step
        self.matrix.mult(x, y)
        curvature, start, rate, length = x.dot(y), self._means(p), self._means(step), 1.0
        while length > _SHORTEST_STEP:
            means = start + length * rate
            switched = (self._compliances(means, porous) - used) * means**2 / 2
            lost = self.scale * global_sum(comm, self._cells.contents * switched)
            if lost <= curvature * length * (1 - length / 2):
                break
            length /= 2
        return p + length * step

    def _factorise(self, compliances: NDArray) -> None:
        if global_any(self._state.comm, compliances != self._compliance.dat.data_ro):
            self._compliance.dat.data_wo[:] = compliances
            eliminate(self._hessian.matrix(self.scale), self._outside)

    @cached_property
    def _outside(self) -> NDArray:
        return np.flatnonzero(~self._cells.touched_by(self._compliance.dat.data_ro > 0))

    @cached_property
    def _load(self) -> Assembler:
        return Assembler(self._swelling)

    @cached_property
    def _sample_porous(self) -> Sampler:
        return Sampler(self._own, [self._porous])

    @cached_property
    def _hessian(self) -> Assembler:
        complementary = (self._compliance * self.p**2 / 2 + self._roughness) * self._dx
        return Assembler(fd.derivative(fd.derivative(complementary, self.p), self.p))

    @cached_property
    def _ksp(self) -> Any:
        """Only a factorisation copes with broken cells' voids. Ours is in single precision."""
        ksp, own = PETSc.KSP().create(self.matrix.comm), engine().Factorisation
        ksp.setOperators(self.matrix)
        ksp.setType("cg")
        ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        ksp.setTolerances(rtol=_EXACT, atol=0)
        small = self._cells.nodal_space.dim() <= _MOST_NODES_TO_REPEAT
        if own and (small or self._state.comm.size == 1):
            ksp.pc.setType("python")
            ksp.pc.setPythonContext(own(self._state.comm, 1))
        else:
            ksp.pc.setType("cholesky")
            ksp.pc.setFactorSolverType("mumps")
        return ksp
