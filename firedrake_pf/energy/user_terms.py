"""Puts a user's own term on a mesh."""

from typing import Any

import ufl

from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.core.checks import tags_of
from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing import mesh_info
from firedrake_pf.problem.terms import Term

from .basic_terms import MeshTerm
from .domain import Domain


class Fields:
    """What a `Term` is written in. These names are public, and docs/python.md lists them."""

    def __init__(self, domain: Domain, load: Any, name: str) -> None:
        self._domain, self._name, self._state = domain, name, domain.state
        self.mesh, self.load = domain.state.mesh, load
        self.u, self.damage, self.normal = domain.state.u, domain.state.s, domain.state.cell_n
        self.x, self.F = ufl.SpatialCoordinate(self.mesh), domain.kinematics.gradient(self.u)

    def dx(self, region: Any = None) -> Any:
        """The measure of the body, or of regions by name or number."""
        info = mesh_info(self.mesh)
        ids = "everywhere" if region is None else _ids(info.region_ids, region)
        return self._domain.kinematics.dx(self.mesh, ids)

    def ds(self, on: Any) -> Any:
        """The measure of boundaries by name or number."""
        ids = _ids(mesh_info(self.mesh).boundary_ids, on)
        return self._domain.kinematics.whole(ufl.ds(ids, domain=self.mesh))

    def kept(self, name: str, shape: tuple[int, ...] = (), per_cell: bool = False) -> Any:
        """A function that starts at zero, and outlasts steps, refinement and checkpoints."""
        field = self._state.keep(f"term_{self._name}_{name}", tuple(shape), per_cell)
        if (field.ufl_shape, field.ufl_element().degree() == 0) != (tuple(shape), per_cell):
            raise InputError(f"term {self._name!r} must give {name!r} one shape and per_cell.")
        return field


def _ids(find: Any, tags: Any) -> tuple[int, ...]:
    return tuple(sorted({number for tag in tags_of(tags) for number in find(tag)}))


class UserTerm(MeshTerm):
    def __init__(self, term: Term, domain: Domain, load: Any) -> None:
        self._term, self._fields, self._state = term, Fields(domain, load, term.name), domain.state
        self.form = self._checked("energy", term.energy(self._fields))
        self._columns = {
            f"{term.name}_{key}": Assembler(self._checked(f"column {key!r}", form))
            for key, form in term.columns(self._fields).items()
        }

    def commit(self) -> None:
        known = len(self._state.functions())
        self._term.commit(self._fields)
        if len(self._state.functions()) > known:
            raise InputError(
                f"term {self._term.name!r} keeps a field that only its commit asks for, so "
                "refinement would lose it. Ask for it in energy or columns too."
            )

    def columns(self) -> dict[str, float]:
        return {name: assembler.number() for name, assembler in self._columns.items()}

    def _checked(self, what: str, form: Any) -> Any:
        mesh, where = self._fields.mesh, f"the {what} of term {self._term.name!r}"
        if not isinstance(form, ufl.Form) or form.arguments() or form.empty():
            raise InputError(
                f"{where} must be an integral that is not zero and has no test function, such as "
                "density * fields.dx()."
            )
        meshes = [*form.ufl_domains(), *(f.function_space().mesh() for f in form.coefficients())]
        if any(other is not mesh for other in meshes):
            raise InputError(
                f"{where} uses another mesh than fields.mesh. Refinement replaces the mesh, so "
                "build it from `fields` alone."
            )
        return form
