"""Formulas from a case file as UFL. They are parsed, never run: only what is listed here works."""

import ast
import keyword
import math
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import firedrake as fd
import numpy as np
import ufl

from firedrake_pf.core.checks import finite, finite_array, suggestion
from firedrake_pf.core.errors import InputError

Formula = Callable[[Mapping[str, Any]], Any]
# Gives the case's parameters as Constants, for a formula that is about to use them.
Constants = Callable[[str], Mapping[str, Any]]
# A formula that also returns its polynomial degree in F, if its value is a tensor.
_Term = Callable[[Mapping[str, Any]], tuple[Any, int]]

_LONGEST = 5000
# UFL recurses, so depth is limited. In an energy, derivatives make a non-sum count _DERIVED levels.
_DEEPEST, _DERIVED = 250, 6
# Compiling takes exponential time in the number of matrices that are multiplied in a row.
_HIGHEST_DEGREE, _HIGHEST_RANK = 16, 4
_KINEMATICS = ("F", "C", "J", "I", "dim")
_VARIABLES = ("x", "y", "z", "load")


def _power(base: Any, exponent: Any) -> Any:
    if base.ufl_shape:  # UFL would take C**2 for C : C.
        raise ValueError("only numbers have powers; write C * C or inner(C, C)")
    return base**exponent


_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{name: (getattr(ufl, name), 1) for name in ("tr", "det", "inv", "dev", "sym", "transpose")},
    **{name: (getattr(ufl, name), 1) for name in ("sqrt", "exp", "ln", "sin", "cos", "tanh")},
    **{name: (getattr(ufl, name), 2) for name in ("dot", "inner", "outer")},
    "atan2": (ufl.atan2, 2),
    "cof": (ufl.cofac, 1),
    "log": (ufl.ln, 1),
    "abs": (abs, 1),
    "min": (ufl.min_value, 2),
    "max": (ufl.max_value, 2),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.MatMult: ufl.dot,
    ast.Div: operator.truediv,
    ast.Pow: _power,
    ast.USub: operator.neg,
    ast.UAdd: lambda value: value,
}
_COMPARISONS = {ast.Lt: ufl.lt, ast.LtE: ufl.le, ast.Gt: ufl.gt, ast.GtE: ufl.ge}


def _none(text: str) -> Mapping[str, Any]:
    return {}


def free_name(name: str) -> str:
    """A parameter's name as formulas spell it, unless they need it for something else."""
    spelt = _as_python(name)
    if not spelt.isidentifier() or keyword.iskeyword(spelt):
        raise InputError(f"a formula cannot use the name {name!r}. Use letters, digits and _.")
    if spelt in (*_VARIABLES, "pi", *_FUNCTIONS):
        raise InputError(f"{name} already has a meaning in formulas. Rename it.")
    return spelt


def names_in(text: str) -> list[str]:
    """In order, each once. The e of 1e-3 and the T of F.T are none."""
    return list(dict.fromkeys(re.findall(r"(?<![\w.])[^\W\d]\w*", _as_python(text))))


def varies(text: str) -> bool:
    """Whether a formula names the position or the load."""
    return any(name in _VARIABLES for name in names_in(text))


def number(key: str, text: str, parameters: Mapping[str, float]) -> float:
    """The value of a formula in the parameters alone."""
    values = {_as_python(name): ufl.as_ufl(float(value)) for name, value in parameters.items()}
    formula = _parse(key, text, values)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # UFL warns before it raises.
            value = formula(values)(())
        if isinstance(value, complex) or not math.isfinite(value):
            raise ValueError("it is no finite real number")
    except (ValueError, TypeError, ArithmeticError, IndexError) as error:
        raise InputError(f"{key}: {text[:60]!r} cannot be evaluated: {error}.") from None
    return float(value)


def energy(
    text: str, parameters: Mapping[str, Any], shared: Constants = _none
) -> Callable[[Any], Any]:
    """W(F) from a formula in F, C, J, I, dim, its own parameters and those of the case."""
    constants = {}
    for name, constant in shared(text).items():
        differs = name in parameters and parameters[name] != float(constant)
        if (differs or name in _KINEMATICS) and _as_python(name) in names_in(text):
            raise InputError(
                f"{name} has one meaning in this energy, and another in [parameters]. Rename one."
            )
        constants[_as_python(name)] = constant
    for name, value in parameters.items():
        if name in _KINEMATICS or name in _FUNCTIONS.keys() - {"atan2"} or not name.isidentifier():
            raise InputError(f"parameters: a formula cannot use the name {name!r}. Rename it.")
        if isinstance(value, list):
            value = finite_array(f"parameter {name}", value, 2 if np.ndim(value[:1]) == 2 else 1)
        constants[_as_python(name)] = fd.Constant(value)
    formula = _parse("energy", text, [*_KINEMATICS, *constants], _DERIVED)

    def W(F: Any) -> Any:
        dim = F.ufl_shape[0]
        kinematics = (F, F.T * F, ufl.det(F), ufl.Identity(dim), ufl.as_ufl(float(dim)))
        return formula(constants | dict(zip(_KINEMATICS, kinematics, strict=True)))

    return W


def vector_field(
    key: str, texts: Sequence[str], dim: int, shared: Constants = _none
) -> Callable[[Any], Any]:
    """A function of the position from one formula in x, y and z for each component."""
    if len(texts) != dim:
        raise InputError(f"{key} needs {dim} formulas on this mesh, one for each component.")
    formulas = [_with_constants(key, text, "xyz"[:dim], shared) for text in texts]

    def field(position: Any) -> Any:
        coordinates = dict(zip("xyz", position, strict=False))
        try:
            return ufl.as_vector([formula(coordinates) for formula in formulas])
        except (ValueError, TypeError, ArithmeticError, IndexError) as error:
            raise InputError(f"{key} cannot be evaluated: {error}. Correct it.") from None

    return field


def scalar_field(key: str, value: Any, shared: Constants = _none) -> Any:
    """A number, or a table of them by region, with each text made a function of the position."""
    if isinstance(value, dict):
        return {name: scalar_field(f"{key} {name}", item, shared) for name, item in value.items()}
    if not isinstance(value, str):
        return value
    function = _in_space(_with_constants(key, value, "xyz", shared))
    return lambda position: function(position, None)


def prescribed(key: str, value: Any, shared: Constants = _none) -> Any:
    """A number, or a table of them by axis, with each text made a function of position and load."""
    if isinstance(value, dict):
        return {axis: prescribed(f"{key} {axis}", item, shared) for axis, item in value.items()}
    if not isinstance(value, str):
        return value
    return _in_space(_with_constants(key, value, _VARIABLES, shared))


def _with_constants(key: str, text: str, names: Sequence[str], shared: Constants) -> Formula:
    constants = {_as_python(name): constant for name, constant in shared(text).items()}
    formula = _parse(key, text, [*names, *constants])
    return lambda values: formula({**constants, **values})


def _in_space(formula: Formula) -> Callable[[Any, Any], Any]:
    def function(position: Any, load: Any) -> Any:
        try:
            return formula(dict(zip("xyz", position, strict=False)) | {"load": load})
        except KeyError:
            raise ValueError("it names z, but the mesh is 2D") from None

    return function


def _as_python(text: str) -> str:
    text = unicodedata.normalize("NFKC", " ".join(text.split()))
    return re.sub(r"\blambda\b", "lmbda", text).replace("^", "**")


def _parse(key: str, text: str, names: Collection[str], weight: int = 1) -> Formula:
    try:
        if len(text) > _LONGEST:
            raise RecursionError
        tree = ast.parse(_as_python(text), mode="eval").body
        if _depth(tree, weight) > _DEEPEST:
            raise RecursionError
        term = _translate(tree, names)
        return lambda values: term(values)[0]
    except InputError as error:
        raise InputError(f"{key}: {error}") from None
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", error)
        raise InputError(f"{key} is no formula ({reason}). Check its brackets and *.") from None
    except (RecursionError, MemoryError, OverflowError):
        raise InputError(f"{key} is too long. Shorten it, or use the Python API.") from None


def _depth(node: ast.AST, weight: int) -> int:
    is_sum = isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)
    below = max((_depth(child, weight) for child in ast.iter_child_nodes(node)), default=0)
    return below + (1 if is_sum else weight)


def _degree(function: Callable[..., Any], degrees: Sequence[int]) -> int:
    """Return a tensor's degree in F from its operands' degrees, with inverses written out."""
    if function in (ufl.inv, ufl.cofac):
        return 3 * degrees[0]
    return sum(degrees) if function in (operator.mul, ufl.dot, ufl.outer) else max(degrees)


def _translate(node: ast.expr, names: Collection[str]) -> _Term:
    def apply(function: Callable[..., Any], *operands: ast.expr) -> _Term:
        parts = [_translate(operand, names) for operand in operands]

        def term(values: Mapping[str, Any]) -> tuple[Any, int]:
            arguments, degrees = zip(*(part(values) for part in parts), strict=True)
            value = ufl.as_ufl(function(*arguments))
            degree = _degree(function, degrees) if value.ufl_shape else 0
            if degree > _HIGHEST_DEGREE or len(value.ufl_shape) > _HIGHEST_RANK:
                raise ValueError("it multiplies or inverts too many matrices in a row")
            return value, degree

        return term

    match node:
        case ast.Constant(value=int() | float() as value):
            # Floats overflow at once where integers, as in 9**9**9, would fill the memory.
            number = ufl.as_ufl(finite("each number", value))
            return lambda values: (number, 0)
        case ast.Name(id=name) if name in names:
            return lambda values: (values[name], {"F": 1, "C": 2}.get(name, 0))
        case ast.Name(id="pi"):
            return lambda values: (ufl.as_ufl(np.pi), 0)
        case ast.Name(id=name):
            known = f"The names are {', '.join(names)}." if names else "Add it to [parameters]."
            raise InputError(f"unknown name {name!r}.{suggestion(name, names)} {known}")
        case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
            return apply(_OPERATORS[type(op)], left, right)
        case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
            return apply(_OPERATORS[type(sign)], operand)
        case ast.Attribute(matrix, "T"):
            return apply(ufl.transpose, matrix)
        case ast.Subscript(matrix, ast.Tuple([ast.Constant(int(i)), ast.Constant(int(j))])):
            return apply(lambda value: value[i, j], matrix)
        case ast.IfExp(ast.Compare(left, [test], [right]), yes, no) if type(test) in _COMPARISONS:
            compare = _COMPARISONS[type(test)]
            return apply(
                lambda a, b, *ways: ufl.conditional(compare(a, b), *ways), left, right, yes, no
            )
        case ast.Call(ast.Name(id=name), arguments, []) if name in _FUNCTIONS:
            function, count = _FUNCTIONS[name]
            if len(arguments) != count:
                raise InputError(f"{name} takes {count} argument(s), not {len(arguments)}.")
            return apply(function, *arguments)
    raise InputError(
        f"{ast.unparse(node)[:60]!r} is not allowed. Use numbers, names, + - * / ^ and the "
        f"functions {', '.join(_FUNCTIONS)}."
    )
