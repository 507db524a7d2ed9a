"""Dimensions, weights, fusion rules and powers, against Sage."""

import itertools
import math
import pickle
from collections import Counter

import numpy as np
import pytest

from sage_schur.errors import ParameterError, TooLargeError
from sage_schur.recoupling import power_characters, simple_algebra
from sage_schur.support.sagemath import sage

A1, A2, A3 = (simple_algebra("A", rank) for rank in (1, 2, 3))


def labels_of(weight, ring):
    return tuple(int(weight.scalar(coroot)) for coroot in ring.space().simple_coroots())


def weight_of(labels, ring):
    return sum(label * weight for label, weight in zip(labels, ring.fundamental_weights()))


def decomposed(character):
    return {labels_of(weight, character.parent()): int(copies) for weight, copies in character}


@pytest.mark.parametrize(
    ("series", "a", "b"),
    [
        ("A", (7,), (4,)),
        ("A", (5, 1), (2, 3)),
        ("A", (1, 2, 0, 1), (1, 0, 0, 1)),
        ("B", (2, 0, 1), (1, 1, 0)),
        ("C", (0, 2, 1), (1, 1, 0)),
        ("D", (1, 0, 0, 2, 0), (0, 0, 0, 0, 1)),
        ("G", (2, 1), (1, 1)),
        ("F", (1, 0, 0, 0), (0, 0, 0, 1)),
        ("E", (0, 1, 0, 0, 0, 0), (1, 0, 0, 0, 0, 0)),
    ],
)
def test_characters_agree_with_sage(series, a, b):
    g, ring = simple_algebra(series, len(a)), sage().WeylCharacterRing([series, len(a)], style="coroots")
    assert g.dimension(a) == ring(weight_of(a, ring)).degree()
    assert g.fusion(a, b) == decomposed(ring(weight_of(a, ring)) * ring(weight_of(b, ring)))
    assert {g.dual(b): 1} == decomposed(ring(weight_of(b, ring)).dual())
    assert Counter(g.weights(b)) == {
        labels_of(w, ring): m for w, m in ring(weight_of(b, ring)).weight_multiplicities().items()
    }


@pytest.mark.parametrize(("series", "a"), [("A", (1, 1)), ("A", (2, 0)), ("B", (0, 0, 1)), ("C", (1, 0, 0))])
def test_powers_agree_with_sage(series, a):
    g, V = simple_algebra(series, len(a)), sage().WeylCharacterRing([series, len(a)], style="coroots")(*a)
    for fermionic, power in (False, V.symmetric_power), (True, V.exterior_power):
        for n, found in enumerate(power_characters([g], [a], fermionic, 5)):
            assert {c: copies for (c,), copies in found.items()} == decomposed(power(n))


@pytest.mark.parametrize("fermionic", [False, True])
def test_powers_of_a_product_have_the_weights_of_all_monomials(fermionic):
    algebras, irrep = [A1, A3, A2], [(1,), (0, 0, 0), (1, 0)]

    def weights(labels):
        return [sum(parts, ()) for parts in itertools.product(*(g.weights(a) for g, a in zip(algebras, labels)))]

    monomials = itertools.combinations if fermionic else itertools.combinations_with_replacement
    for n, found in enumerate(power_characters(algebras, irrep, fermionic, 7)):
        expected = Counter(tuple(map(sum, zip((0,) * 6, *letters))) for letters in monomials(weights(irrep), n))
        assert Counter(w for labels, copies in found.items() for w in weights(labels) * copies) == expected


def test_high_powers_have_the_right_dimension():
    found = power_characters([A1, A3], [(2,), (0, 1, 0)], False, 20)[20]
    assert sum(copies * A1.dimension(a) * A3.dimension(b) for (a, b), copies in found.items()) == math.comb(37, 20)


def test_powers_with_no_algebra():
    assert power_characters([], [], False, 2) == [{(): 1}] * 3
    assert power_characters([], [], True, 2) == [{(): 1}, {(): 1}, {}]


def test_powers_that_are_too_many_or_would_overflow_are_refused():
    with pytest.raises(TooLargeError, match="too many irreps"):
        power_characters([A3, simple_algebra("B", 4)], [(1, 0, 1), (1, 0, 0, 0)], False, 40)
    with pytest.raises(TooLargeError, match="too many states"):
        power_characters([A1], [(60,)], False, 40)


def test_codes_are_a_bijection_within_their_limits():
    for g, a in [(A1, (900,)), (A2, (300, 7)), (simple_algebra("A", 15), tuple(range(15, 0, -1)))]:
        assert g.code(g.trivial) == 0 < g.code(a) < 2**63
        assert g.labels(g.code(a)) == a == tuple(g.label_table(np.array(g.code(a))))
        assert pickle.loads(pickle.dumps(g)) is g
    with pytest.raises(TooLargeError):
        simple_algebra("A", 15).code((16,) + (0,) * 14)


def test_what_names_nothing_is_refused():
    for series, rank in ("D", 2), ("G", 3), ("X", 1), ("A", 0):
        with pytest.raises(ParameterError):
            simple_algebra(series, rank)
    for labels in (1,), (1, -1), (0.5, 0):
        with pytest.raises(ParameterError):
            A2.dimension(labels)
