"""What is known of Abaqus's keywords and elements. Names are in lower case, without blanks."""

import re
from collections.abc import Sequence

from firedrake_pf.core.errors import InputError
from firedrake_pf.meshing.base import elements
from firedrake_pf.meshing.base.elements import Kind


def _words(text: str) -> tuple[str, ...]:
    return tuple(word.strip().replace(" ", "") for word in text.split(","))


# The keywords that make the mesh, and those of their parameters that are honoured or harmless.
READ = {
    "include": _words("input"),
    "part": _words("name"),
    "assembly": _words("name"),
    "instance": _words("name, part"),
    "node": _words("nset, input, system"),
    "element": _words("type, elset, input"),
    "nset": _words("nset, elset, generate, instance, internal, unsorted"),
    "elset": _words("elset, generate, instance, internal, unsorted"),
    "surface": _words(
        "name, type, combine, crop, definition, fillet radius, internal, max ratio, no offset, "
        "no thick, property, region type, scale thick, trim"
    ),
}
SECTIONS = _words(
    "solid section, shell section, shell general section, membrane section, beam section, "
    "beam general section"
)
# These keywords are read only for the parameters named here. Their others do not change the mesh.
INSPECTED = {
    "userelement": _words("type, nodes"),
    "contactpair": _words("tied"),
    "rigidbody": _words("elset, pin nset, tie nset"),
    **dict.fromkeys(SECTIONS, ("elset",)),
    **dict.fromkeys(_words("step, end step, end part, end assembly, end instance, system"), ()),
}
# These keywords join nodes, or add or remove material. Ignoring them would give another body.
CONSTRAINTS = _words(
    "tie, equation, mpc, coupling, kinematic coupling, distributing coupling, embedded element, "
    "shell to solid coupling, fastener, contact, cyclic symmetry model, periodic media, "
    "pre-tension section, rebar, rebar layer, model change"
)
# The case file replaces these materials, supports and loads, and whatever a step holds.
HARMLESS = _words(
    "heading, preprint, restart, parameter, parameter dependence, physical constants, amplitude, "
    "time points, filter, distribution, distribution table, orientation, transform, normal, "
    "boundary, cload, dload, dsload, temperature, field, initial conditions, output, node output, "
    "element output, node print, el print, node file, el file, file format, monitor, static, "
    "integrated output section, section controls, hourglass stiffness, transverse shear stiffness, "
    "constraint controls, uel property, mass, nonstructural mass, rotary inertia, heatcap, "
    "spring, dashpot, connector section, connector behavior, connector elasticity, "
    "connector damping, surface section, surface interaction, surface behavior, surface property, "
    "surface smoothing, friction, contact damping, gap conductance, enrichment, "
    "material, density, depvar, user material, user defined field, user output variables, elastic, "
    "hyperelastic, hyperfoam, hypoelastic, anisotropic hyperelastic, viscoelastic, mullins effect, "
    "porous elastic, uniaxial test data, biaxial test data, planar test data, shear test data, "
    "volumetric test data, combined test data, trs, plastic, deformation plasticity, potential, "
    "cyclic hardening, rate dependent, creep, viscous, drucker prager, drucker prager hardening, "
    "mohr coulomb, mohr coulomb hardening, cap plasticity, cap hardening, porous metal plasticity, "
    "concrete, concrete damaged plasticity, concrete compression hardening, tension stiffening, "
    "concrete tension stiffening, concrete compression damage, concrete tension damage, "
    "brittle cracking, brittle shear, brittle failure, damage initiation, damage evolution, "
    "damage stabilization, fail stress, fail strain, no tension, no compression, damping, eos, "
    "expansion, conductivity, specific heat, latent heat, heat generation, diffusivity, "
    "solubility, inelastic heat fraction, permeability, electrical conductivity, dielectric, "
    "piezoelectric"
)
KNOWN = (*READ, *INSPECTED, *CONSTRAINTS, *HARMLESS)

_PLANE = re.compile(r"(?:CPEG?|CPS|DC2D|M3D|SFM3D|R3D|S|STRI|DS)(\d)[A-Z]*5?")
_SOLID = re.compile(r"D?C3D(\d+)[A-Z]*")
_LINE = re.compile(r"(?:T[23]D|RB?[23]D)([23])[A-Z]*|B[23]([123])H?")
PLANE_KINDS = {
    **dict.fromkeys((3, 6), elements.TRIANGLE),
    **dict.fromkeys((4, 8, 9), elements.QUADRILATERAL),
}
SOLID_KINDS = {
    **dict.fromkeys((4, 10), elements.TETRAHEDRON),
    5: elements.PYRAMID,
    **dict.fromkeys((6, 15), elements.PRISM),
    **dict.fromkeys((8, 20, 27), elements.HEXAHEDRON),
}
# Elements that have no stiffness at rest, and those that link nodes with no material between.
INERT = re.compile(r"MASS|ROTARYI|HEATCAP|DASHPOT[12A]")
LINKS = re.compile(r"SPRING[12A]|CONN[23]D2|JOINT\w+|GAP\w+|DCOUP[23]D|ITT\d+")


def element_type(name: str) -> tuple[Kind, int]:
    """The shape of a built-in element, and its number of nodes."""
    for pattern, kinds in ((_PLANE, PLANE_KINDS), (_SOLID, SOLID_KINDS)):
        if (match := pattern.fullmatch(name)) and int(match[1]) in kinds:
            return kinds[int(match[1])], int(match[1])
    if match := _LINE.fullmatch(name):
        return elements.LINE, int(match[1] or (3 if match[2] == "2" else 2))
    raise InputError(f"elements of type {name} are not read: use CPE, CPS or C3D elements.")


def completed(word: str, known: Sequence[str]) -> str | None:
    """The known word that this one abbreviates. Where several fit, it is the stem of them all."""
    if word in known:
        return word
    fitting = sorted((name for name in known if word and name.startswith(word)), key=len)
    if not fitting:
        return None
    same_use = all(name.startswith(fitting[0]) for name in fitting) or set(fitting) <= {*HARMLESS}
    return fitting[0] if same_use else None
