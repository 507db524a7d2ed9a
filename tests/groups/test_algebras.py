import math
from functools import reduce
from itertools import permutations, product

import numpy as np
import pytest
from running import assert_close

import sage_schur as ss
from sage_schur.support.sagemath import sage
from sage_schur.young.shapes import partitions


def test_young_projectors_are_sages_central_idempotents():
    algebra = sage().SymmetricGroupAlgebra(sage().QQ, 4)
    for shape in partitions(4, 4):
        assert ss.young_projector(shape) == algebra.central_orthogonal_idempotent(sage().Partition(shape))


@pytest.mark.parametrize("degrees", [(1, 1, 1), (2, 1, 1)])
def test_matrix_units_multiply_as_such(degrees):
    algebra = sage().SymmetricGroupAlgebra(sage().AA, sum(degrees))
    units = {label: algebra(ss.matrix_unit(label)) for label in ss.characters(degrees).labels}
    assert sum(unit for label, unit in units.items() if label.a == label.b) == algebra.one()
    for x, y in product([label for label in units if label.R[-2:] in [(2, 1), (3, 1)]], repeat=2):
        expected = units[x._replace(b=y.b)] if x[:2] == y[:2] and x.b == y.a else algebra.zero()
        assert units[x] * units[y] == expected


@pytest.mark.parametrize("degrees", [(5,), (3, 2), (2, 1, 1)])
def test_structure_constants_by_multiplying_permutations(degrees):
    classes = ss.restricted_classes(degrees)
    owner = {p: classes.index(ss.class_of(p, degrees)) for p in permutations(range(1, sum(degrees) + 1))}
    counts = np.zeros((len(classes),) * 3, int)
    for p, q in product(owner, repeat=2):
        counts[owner[p], owner[q], owner[tuple(q[i - 1] for i in p)]] += 1
    assert (ss.structure_constants(degrees) * [c.size for c in classes] == counts).all()


@pytest.mark.parametrize("words, rows", [("111,1", 4), ("112122", 6), ("112122", 3), ("123,13", 2), ("11212,1222", 2)])
def test_traces_expand_in_schur_polynomials(words, rows):
    c = ss.RestrictedClass(words)
    matrices = np.random.default_rng(0).normal(size=(len(c.degrees), rows, rows))
    expected = math.prod(np.trace(reduce(np.matmul, [matrices[int(I) - 1] for I in word])) for word in c.words)
    expansion = ss.traces_to_schur(words, rows=rows)
    assert_close(sum(float(x) * ss.schur_polynomial(label, matrices) for label, x in expansion.items()), expected, 1e-9)


def test_the_two_conversions_are_inverse():
    label = ss.Label((3, 2, 1), ((2, 1), (2, 1)), 0, 1)
    total = {}
    for c, x in ss.schur_to_traces(label).items():
        for other, y in ss.traces_to_schur(c).items():
            total[other] = total.get(other, 0) + x * y
    assert {other: x for other, x in total.items() if x != 0} == {label: 1}


def test_one_matrix_gives_the_schur_polynomial_of_the_eigenvalues():
    expected = sage().SymmetricFunctions(sage().QQ).s()([3, 2]).expand(3)(1, 2, 5)
    assert_close(ss.schur_polynomial([3, 2], [[[1, 7, 0], [0, 2, 1], [0, 0, 5]]]), float(expected))
