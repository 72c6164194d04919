"""The keys of a table in a case file, and the types of their values.

Ranges and combinations are checked by the Python classes that the values go to.
"""

import inspect
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Annotated, Any, get_type_hints

from pydantic import BeforeValidator, FiniteFloat, TypeAdapter, ValidationError, ValidationInfo

from firedrake_pf.core.checks import suggestion
from firedrake_pf.core.errors import InputError, within

from . import formulas, named_values

Table = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Kind:
    """A type of value, and how to describe it to someone who gave another."""

    annotation: Any
    description: str


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _computed(value: Any, info: ValidationInfo) -> Any:
    """Where a number belongs, text is a formula in the parameters. A quoted number is a slip."""
    if not isinstance(value, str) or re.fullmatch(r"[-+]?[\d.,]*([eE][-+]?\d+)?", value):
        return value
    return named_values.present().number(str(info.context), value)


def _computed_unless_it_varies(value: Any, info: ValidationInfo) -> Any:
    """Where a field may stand, a formula in the parameters alone counts as a number."""
    if isinstance(value, str) and named_values.present().named_in(value):
        return value if formulas.varies(value) else _computed(value, info)
    return value


_Number = Annotated[FiniteFloat, BeforeValidator(_computed)]
_Value = Annotated[FiniteFloat | str, BeforeValidator(_computed_unless_it_varies)]
_Whole = Annotated[int, BeforeValidator(_whole)]
_Vector = list[_Number]
_Matrix = list[_Vector]

NUMBER = Kind(_Number, "a finite number, without quotes")
WHOLE = Kind(Annotated[_Whole, BeforeValidator(_computed)], "a whole number")
TEXT = Kind(str, "text in quotes")
TEXTS = Kind(list[str], "a list of texts in quotes")
NAMES = Kind(Annotated[list[str], BeforeValidator(_listed)], "a name in quotes, or a list of them")
FLAG = Kind(bool, "true or false, without quotes")
VECTOR = Kind(_Vector, "a list of finite numbers, as in [0.0, 1.0]")
VECTORS = Kind(_Matrix, "lists of finite numbers, as in [[0.0, 0.0], [1.0, 0.5]]")
AXIS = Kind(str | _Vector, '"x", "y", "z" or a vector')
TENSOR = Kind(_Matrix | list[list[_Matrix]], "a matrix of finite numbers, or four nested lists")
VALUE = Kind(_Value, "a finite number, or a formula in quotes")
COMPONENTS = Kind(
    dict[str, _Value],
    'finite numbers or formulas by axis, as in { x = 0.0, y = "load * x" }',
)
STRESS = Kind(
    dict[str, _Value],
    'finite numbers or formulas by component, as in { xx = -2.0, yy = "0.1 * y" }',
)
TAGS = Kind(
    Annotated[list[str | _Whole], BeforeValidator(_listed)],
    "a name in quotes or a number from the mesh, or a list of them",
)
BY_REGION = Kind(
    _Value | dict[str, _Value],
    "a finite number or a formula, or one by region as in { core = 1.0 }",
)
PARAMETERS = Kind(
    dict[str, _Number | _Vector | _Matrix], "a table of finite numbers, vectors and matrices"
)
OPTIONS = Kind(dict[str, str | bool | int | float], 'a table such as { u_pc_type = "gamg" }')
TABLE = Kind(Table, "one table, with its name in single brackets")
TABLES = Kind(Annotated[list[Table], BeforeValidator(_listed)], "one or more tables")

_PLAIN_KINDS = {float: NUMBER, int: WHOLE, str: TEXT, bool: FLAG}
_ALIASES = {
    "lmbda": "lambda",
    "lmbda_bar": "lambda_bar",
    "centre": "center",
    "discretization": "discretisation",
}


def keys_of(target: Callable[..., Any], **special: Kind) -> dict[str, Kind]:
    """The arguments of a class as keys, so that a case file can set whatever Python can."""
    hints = get_type_hints(vars(target)["__init__"])
    plain = _PLAIN_KINDS | {kind | None: value for kind, value in _PLAIN_KINDS.items()}
    names = _named(target)
    return {key_for(name): special.get(name) or plain[hints[name]] for name in names} | special


def _named(target: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    parameters = inspect.signature(target).parameters
    return {name: each for name, each in parameters.items() if each.kind is not each.VAR_KEYWORD}


def key_for(argument: str) -> str:
    return argument.replace("lmbda", "lambda")


def folded(key: str) -> str:
    """The same for all spellings of a key."""
    return _ALIASES.get(key.casefold(), key.casefold())


def checked(table: Table, keys: Mapping[str, Kind], required: Collection[str] = ()) -> Table:
    """The table's values under their keys' proper spelling."""
    spellings = {key.casefold(): key for key in keys}
    values = {}
    for typed, value in table.items():
        key = spellings.get(folded(typed))
        if key is None:
            raise InputError(
                f"unknown key {typed!r}.{suggestion(typed, keys)} The keys are {', '.join(keys)}."
            )
        if key in values:
            raise InputError(f"{key} is given twice: remove one.")
        try:
            values[key] = _adapter(keys[key]).validate_python(value, strict=True, context=key)
        except ValidationError as error:
            shown = repr(value) if len(repr(value)) < 80 else repr(value)[:76] + " ..."
            message = f"{key} must be {keys[key].description}, not {shown}."
            causes = (fault.get("ctx", {}).get("error") for fault in error.errors())
            if cause := next((c for c in causes if isinstance(c, InputError)), None):
                message = (
                    str(cause)
                    if named_values.present().values
                    else f"{message} As a formula, {cause}"
                )
            raise InputError(message) from None
    require(values, *required)
    return values


@cache
def _adapter(kind: Kind) -> TypeAdapter[Any]:
    return TypeAdapter(kind.annotation)


def require(values: Table, *keys: str) -> None:
    if missing := [key for key in keys if key not in values]:
        verb, pronoun = ("is", "it") if len(missing) == 1 else ("are", "them")
        raise InputError(f"{' and '.join(missing)} {verb} missing: add {pronoun}.")


def construct(target: Callable[..., Any], values: Table, **more: Any) -> Any:
    parameters = _named(target)
    needed = [name for name, p in parameters.items() if p.default is inspect.Parameter.empty]
    require(values, *map(key_for, needed))
    given = {name: values[key_for(name)] for name in parameters if key_for(name) in values}
    return target(**given, **more)


def each(name: str, tables: list[Table], build: Callable[[Table], Any]) -> list[Any]:
    built = []
    for number, table in enumerate(tables, 1):
        with within(f"[[{name}]] {number}"):
            built.append(build(table))
    return built
