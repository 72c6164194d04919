"""The kernels against NumPy, and what their cache takes for the same expression."""

import firedrake as fd
import numpy as np
import pytest
import scipy.special
import ufl

from firedrake_pf.assembly.fast.kernels import printing
from firedrake_pf.assembly.fast.kernels.integrand import Integrand
from firedrake_pf.assembly.fast.kernels.unrolling import unrolled
from firedrake_pf.assembly.forms import Assembler
from firedrake_pf.assembly.plain import MostlyZero
from firedrake_pf.assembly.sampling import CellFields, Sampler

# Not a multiple of the four cells that a kernel takes at a time.
COUNT = 11


@pytest.fixture
def fields():
    cells, random = CellFields(fd.UnitIntervalMesh(COUNT)), np.random.default_rng(0)
    a, b = cells.field(), cells.field()
    a.dat.data[:], b.dat.data[:] = random.uniform(0.1, 0.9, (2, COUNT))
    return cells, a, b


def test_every_operation(fields):
    cells, a, b = fields
    x, y, c = a.dat.data_ro, b.dat.data_ro, fd.Constant([[1, 2], [3, 4]])
    names = ["sqrt", "exp", "sin", "cos", "tan", "sinh", "cosh", "tanh", "asin", "acos", "atan"]
    pairs = [(getattr(ufl, name)(a), getattr(np, name)(x)) for name in names]
    pairs += [(a**p, x**p) for p in (2, -3, 0.5, -1.5, 0.3, 40)]
    pairs += [
        (ufl.ln(a) / b - abs(a - b), np.log(x) / y - abs(x - y)),
        (ufl.erf(a) + ufl.atan2(a, -b) + a**b, scipy.special.erf(x) + np.atan2(x, -y) + x**y),
        (ufl.max_value(a, b) + 2 * ufl.min_value(a, b), np.maximum(x, y) + 2 * np.minimum(x, y)),
        (ufl.sign(a - b) * c[1, 0] + ufl.det(c), 3 * np.sign(x - y) - 2),
        (ufl.PermutationSymbol(3)[1, 0, 2] * a, -x),
    ]
    conditions = [
        (ufl.And(a < 0.5, ufl.Not(b >= 0.5)), (x < 0.5) & (y < 0.5)),
        (ufl.Or(a > 0.5, b <= 0.3), (x > 0.5) | (y <= 0.3)),
        (ufl.eq(a, ufl.max_value(a, b)), x >= y),
        (ufl.ne(a, ufl.max_value(a, b)), x < y),
    ]
    pairs += [(ufl.conditional(ours, a, b), np.where(true, x, y)) for ours, true in conditions]
    expressions, expected = zip(*pairs, strict=True)
    assert Integrand(ufl.as_vector(expressions), cells.mesh).is_supported
    np.testing.assert_allclose(Sampler(cells, expressions)(), expected, rtol=1e-13)


def test_a_branch_that_is_not_taken_may_be_undefined(fields):
    cells, a, _ = fields
    energy = ufl.conditional(a > 0.5, ufl.sqrt(a - 0.5), a**2) * ufl.dx(degree=1)
    x, found = a.dat.data_ro, Assembler(fd.derivative(energy, a)).array()
    np.testing.assert_allclose(COUNT * found, np.where(x > 0.5, abs(x - 0.5) ** -0.5 / 2, 2 * x))
    assert np.isnan(Sampler(cells, [ufl.sqrt(a - 0.5)])()[0]).tolist() == (x < 0.5).tolist()


def test_firedrake_evaluates_what_a_kernel_cannot(fields):
    cells, a, _ = fields
    (x,) = ufl.SpatialCoordinate(cells.mesh)
    square = fd.Function(fd.FunctionSpace(cells.mesh, "CG", 2)).interpolate(x**2)
    found, centres = Sampler(cells, [square, x])()
    np.testing.assert_allclose(found, centres**2)
    bessel = Assembler(ufl.bessel_J(1, a) * ufl.dx(degree=1)).number()
    assert bessel == pytest.approx(scipy.special.j1(a.dat.data_ro).mean())


def test_a_fingerprint_ignores_the_mesh_and_the_values_but_nothing_else():
    def fingerprints(count, *values):
        cells = CellFields(fd.UnitIntervalMesh(count))
        A, B, (p, q) = cells.field(2, 2), cells.field(2, 2), map(fd.Constant, values)
        nodal = fd.Function(fd.TensorFunctionSpace(cells.mesh, "CG", 1, shape=(2, 2)))
        i, j = ufl.indices(2)
        one, other = ufl.variable(p), ufl.variable(p)
        expressions = [
            A[i, j] * B[i, j],
            A[i, j] * B[j, i],
            A[i, j] * nodal[i, j],
            A[0, 1],
            A[1, 0],
        ]
        expressions += [p * q + p, p * q + q, p / q, q / p, 0.1 * p, np.nextafter(0.1, 1) * p]
        expressions += [ufl.diff(one**2 * other, variable) for variable in (one, other)]
        return [Integrand(expression, cells.mesh).fingerprint for expression in expressions]

    first = fingerprints(3, 1.0, 2.0)
    assert len(set(first)) == len(first) and first == fingerprints(5, 2.0, 1.0)


def test_logarithms_are_exact_to_round_off():
    random = np.random.default_rng(1)
    near_one = 1 + random.choice([-1, 1], 2000) * 10 ** random.uniform(-16, -0.3, 2000)
    unusual = [0, -1, np.inf, np.nan, 1e-305, 1e305, 1, 0.5**0.5, 2**0.5]
    x = random.permutation([*near_one, *10 ** random.uniform(-300, 300, 2000), *unusual])
    cells = CellFields(fd.UnitIntervalMesh(len(x)))
    (a := cells.field()).dat.data[:] = x
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(Sampler(cells, [ufl.ln(a)])()[0], np.log(x), rtol=4e-16)


@pytest.mark.parametrize("share", [0, 0.3, 1])
def test_cells_where_a_function_vanishes_get_the_same_from_their_own_code(share):
    cells, random = CellFields(fd.UnitIntervalMesh(50)), np.random.default_rng(2)
    nodal = MostlyZero(fd.FunctionSpace(cells.mesh, "CG", 1))
    flag, a = MostlyZero(cells.field().function_space()), cells.field()
    for f in (nodal, flag):
        f.dat.data[:] = random.uniform(size=len(f.dat.data_ro)) < share
    a.dat.data[:] = x = random.uniform(size=50)
    z, mean = flag.dat.data_ro, Sampler(cells, [nodal])()[0]
    on, broken, high = flag > 0, 1 - nodal < 0.7, a > 0.5
    pairs = [
        (ufl.Or(on, broken), (z > 0) | (mean > 0.3)),
        (ufl.And(ufl.Not(on), high), (z == 0) & (x > 0.5)),
        (ufl.And(high, on), (x > 0.5) & (z > 0)),
        (ufl.Or(high, ufl.eq(flag, 0)), (x > 0.5) | (z == 0)),
        (ufl.Or(broken, high), (mean > 0.3) | (x > 0.5)),
        (ufl.And(ufl.Not(on), ufl.Not(broken)), (z == 0) & (mean < 0.3)),
    ]
    expressions = [ufl.conditional(c, a, -a) + flag * ufl.exp(a + nodal) for c, _ in pairs]
    expected = [np.where(true, x, -x) + z * np.exp(x + mean) for _, true in pairs]
    integrand = Integrand(ufl.as_vector(expressions), cells.mesh)
    assert printing._simple_case(*unrolled(integrand, False, False), integrand.inputs)[0]
    np.testing.assert_allclose(Sampler(cells, expressions)(), expected, rtol=1e-13)
