import pickle

import numpy as np
import pytest
from running import assert_close

import sage_schur as ss
from sage_schur.lattice.action import products_action

SYSTEMS = [
    ("yang-mills", {"cutoff": 8, "parity": "0,0"}),
    ("yang-mills", {"cutoff": 8, "charge": "L12=0"}),
    ("yang-mills + tr(X1)^2*tr(X2^3) + tr(X1*P2) + 3", {"cutoff": 6, "group": "SU"}),
    ("quartic", {"cutoff": 7, "irrep": "adjoint"}),
    ("dilatation", {"degrees": (4, 3)}),
    ("minimal-bmn", {"cutoff": 5, "charge": "M=0"}),
    ("mini-bmn", {"cutoff": 3, "charge": "F=1"}),
]


@pytest.mark.parametrize("count", [1, 2, 3, 50])
@pytest.mark.parametrize(("hamiltonian", "options"), SYSTEMS, ids=str)
def test_the_shares_add_up(hamiltonian, options, count):
    whole = max(ss.System(hamiltonian, N=3, **options).sectors, key=lambda sector: sector.size).action()
    vectors = np.random.default_rng(0).normal(size=(whole.shape[1], 2))
    shares = pickle.loads(pickle.dumps(whole.split(count)))
    images, by_matrices = np.zeros((2, *vectors.shape), complex)
    for written, read, term in shares:
        images[written] += term @ vectors[read]
        by_matrices[written] += term.sparse() @ vectors[read]
    assert min(count, 2) <= len(shares) <= count
    assert_close(images, whole @ vectors)
    assert_close(by_matrices, whole @ vectors)


def test_two_shares_overlap_little_and_build_no_table():
    whole = ss.System("yang-mills", N=3, cutoff=30, parity="0,0").sectors[0].action()
    first, second = (len(entries) / whole.shape[1] for entries, _, _ in whole.split(2))
    assert abs(first - second) < 0.1 and 1 < first + second < 1.4
    assert "_store" not in vars(whole)


def test_a_map_that_is_zero_has_no_shares():
    cells = np.array([[1, 1], [2, 0]])
    assert products_action({((("Ad", 0),),): 1}, (False, False), 2, cells, cells).split(2) == []
