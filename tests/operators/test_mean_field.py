"""The estimates of `mean_field`, against the whole Fock space of the fermions of 2×2 matrices."""

from functools import reduce
from itertools import product

import numpy as np
import pytest
import scipy.sparse as sp
from running import assert_close

import sage_schur as ss
from sage_schur.operators.algebra import summands
from sage_schur.operators.classical import ClassicalEnergy
from sage_schur.operators.mean_field import Backgrounds, contract_fermions, filling_grid, mean_over_fillings
from sage_schur.operators.properties import at_rank, for_group
from sage_schur.operators.terms import FIRST_FERMION

UNITS = {
    "U": np.eye(4).reshape(4, 2, 2),
    "SU": np.array([[[0, 1], [0, 0]], [[0, 0], [1, 0]], np.diag([1, -1]) / np.sqrt(2)]),
}


def in_fock_space(operator, group, x):
    """The matrix of an operator in two fermions and X = diag(x), and the number of each fermion in each state."""
    units = UNITS[group]
    modes = 2 * len(units)
    factors = [[np.diag([1, -1])] * m + [[[0, 1], [0, 0]]] + [np.eye(2)] * (modes - m - 1) for m in range(modes)]
    lowering = [reduce(sp.kron, row).tocsr() for row in factors]
    identity = sp.identity(2**modes, format="csr")

    def entry(kind, species, i, j):
        if species < FIRST_FERMION:
            return identity * x[i] * (i == j)
        own = lowering[(species - FIRST_FERMION) * len(units) :]
        return sum(u[i, j] * a if kind == "A" else u[j, i] * a.T for u, a in zip(units, own))

    total = 0 * identity
    for term, c in summands(operator):
        for indices in product(*(product(range(2), repeat=len(trace)) for trace in term)):
            letters = [
                (position, entry(kind, species, rows[n], rows[(n + 1) % len(rows)]))
                for trace, rows in zip(term, indices)
                for n, (kind, species, position) in enumerate(trace)
            ]
            letters.sort(key=lambda letter: letter[0])
            total = total + complex(c) * reduce(lambda a, b: a @ b, (matrix for _, matrix in letters), identity)
    numbers = np.array([(a.T @ a).diagonal() for a in lowering]).reshape(2, len(units), -1).sum(axis=1)
    return total.toarray(), numbers.T


def background(x, group):
    return Backgrounds(np.array([[x]], complex) / 2, np.ones((1, 2)), [0.5], group == "SU")


@pytest.mark.parametrize("group, x", [("U", [0.7, -1.9]), ("SU", [1.3, -1.3])])
def test_the_mean_at_each_filling(group, x):
    H = ss.operator(
        "fermions a,b; tr(a†*X*b*b†*X^2*a) + 2*tr(a*a†*a*X*a†) - 3*tr(a†*b)*tr(b†*X^2*a) + tr(X*a)*tr(X*a†)"
    )
    matrix, numbers = in_fock_space(H, group, x)
    modes = len(UNITS[group])
    fillings = filling_grid([0, 0], [modes, modes])
    contractions = contract_fermions(at_rank(for_group(H, group), 2), 2)
    means = mean_over_fillings(contractions, np.eye(2), fillings, modes)
    found = sum(background(x, group).value(bosons) * mean for bosons, mean in means.items())
    assert_close(found, [matrix.diagonal()[(numbers == row).all(axis=1)].mean() for row in fillings])


@pytest.mark.parametrize("group, x", [("U", [0.7, -1.9]), ("SU", [1.3, -1.3])])
def test_the_fermi_sea(group, x):
    hopping = "tr(a†*a) - tr(b*X^2*b†) + tr(a†*[X,a]) + tr(a†*X*b + b†*X*a) - tr(X*a†)*tr(X*a)"
    H = ss.operator(f"fermions a,b; {hopping}")
    matrix, numbers = in_fock_space(H, group, x)
    at_most_two = numbers.sum(axis=1) <= 2
    lowest = np.linalg.eigvalsh(matrix[np.ix_(at_most_two, at_most_two)])[0]
    assert_close(background(x, group).fermi_sea(H, 2, (0, 2)), [lowest])
    paired = ss.operator(f"fermions a,b; {hopping} + 2*i*tr(a*X*b - b†*X*a†)")
    lowest = np.linalg.eigvalsh(in_fock_space(paired, group, x)[0])[0]
    assert_close(background(x, group).fermi_sea(paired, 2), [lowest])


@pytest.mark.parametrize("traceless", [False, True])
def test_the_zero_point_energy_of_repeated_eigenvalues(traceless):
    H = ss.operator("tr(P1^2 + P2^2 + X1^2)/2 - tr([X1,X2]^2) + tr(X2^2)^2 + tr(X1^4)/3")
    z = np.array([[2, -1], [-0.6, 0.3]], complex)
    whole = np.array([np.diag(row[[0, 1, 1]]) for row in z])
    modes = ClassicalEnergy(H, [0.8, 1.4], traceless).oscillations(whole)[0]
    found = Backgrounds(z[None], np.array([[1.0, 2.0]]), [0.8, 1.4], traceless).zero_point_energy(H)
    assert_close(found, [abs(modes.real).sum() / 4], 1e-5)
