"""The [material] table, or one [[material]] table for each region."""

import re
from typing import Any, Unpack

from firedrake_pf.core.checks import choice
from firedrake_pf.core.errors import InputError
from firedrake_pf.materials import (
    Hyperelastic,
    LinearElastic,
    Material,
    MooneyRivlin,
    NeoHookean,
    PEnergy,
    PQEnergy,
)
from firedrake_pf.materials.ambient import Ambient, AmbientKeys

from . import formulas, tables
from .named_values import present
from .tables import PARAMETERS, STRESS, TAGS, TENSOR, TEXT, Kind, Table, keys_of


def _from_formula(
    energy: str,
    parameters: Table | None = None,
    plane: str = "strain",
    **ambient: Unpack[AmbientKeys],
) -> Material:
    W = formulas.energy(energy, parameters or {}, present().constants)
    return Hyperelastic(W, plane=plane, **ambient)


AMBIENT = keys_of(Ambient, initial_stress=STRESS)
MODELS: dict[str, tuple[Any, dict[str, Kind]]] = {
    "neo_hookean": (NeoHookean, keys_of(NeoHookean)),
    "mooney_rivlin": (MooneyRivlin, keys_of(MooneyRivlin)),
    "p_energy": (PEnergy, keys_of(PEnergy)),
    "pq_energy": (PQEnergy, keys_of(PQEnergy)),
    "linear": (LinearElastic, keys_of(LinearElastic, tensor=TENSOR)),
    "hyperelastic": (_from_formula, {"energy": TEXT, "parameters": PARAMETERS, "plane": TEXT}),
}


def build(given: list[Table]) -> Material | dict[str | int, Material]:
    if len(given) == 1:
        with tables.within("[material]"):
            built = [_material(given[0])]
        if built[0][0] is None:
            return built[0][1]
    else:
        built = tables.each("material", given, _material)
    by_region = {}
    for number, (regions, material) in enumerate(built, 1):
        if not regions:
            raise InputError(f"[[material]] {number}: region is missing: say where it applies.")
        for region in regions:
            if region in by_region:
                raise InputError(
                    f"[[material]] {number}: region {region!r} has a material already."
                )
            by_region[region] = material
    return by_region


def _material(table: Table) -> tuple[list[str | int] | None, Material]:
    common = {"model": TEXT, "region": TAGS} | AMBIENT
    model = next((value for key, value in table.items() if key.casefold() == "model"), None)
    if model is None:
        # Its key may be misspelt, which is the better message.
        tables.checked(
            table, common | {k: v for _, keys in MODELS.values() for k, v in keys.items()}
        )
        raise InputError(f"model is missing: add one of {', '.join(MODELS)}.")
    target, keys = MODELS[choice("model", re.sub(r"[-– ]", "_", str(model).strip()), MODELS)]
    values = tables.checked(table, common | keys)
    ambient = {
        key: formulas.scalar_field(key, values[key], present().constants)
        for key in AMBIENT
        if key in values
    }
    try:
        return values.get("region"), tables.construct(target, values, **ambient)
    except InputError as error:
        raise InputError(tables.key_for(str(error))) from None
