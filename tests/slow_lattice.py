"""The slow twin of the lattice kernels: the formulas of docs/lattice.md, with dictionaries and dense matrices."""

import math
from collections import defaultdict
from functools import cache

import numpy as np
from scipy.linalg import block_diag

from sage_schur.young.shapes import contents, hook_product


def above(shape, rows=99):
    padded = (*shape, 0)
    grown = [(*shape[:i], x + 1, *shape[i + 1 :]) for i, x in enumerate(padded) if i == 0 or padded[i - 1] > x]
    return [T for T in grown if len(T) <= rows]


def below(shape):
    """In the basis order, which starts with the lowest corner."""
    rows = [i for i, x in enumerate(shape) if x > (*shape, 0)[i + 1]]
    return [tuple(filter(None, (*shape[:i], shape[i] - 1, *shape[i + 1 :]))) for i in rows[::-1]]


def content(upper, lower):
    return sum(contents(upper)) - sum(contents(lower))


def replaced(r, I, shape):
    return (*r[:I], shape, *r[I + 1 :])


def main_parent(r):
    K = max(I for I, shape in enumerate(r) if shape)
    return K, replaced(r, K, below(r[K])[0])


@cache
def multiplicity(r, R):
    return len(J(main_parent(r)[1], r, R)) if R else 1


def width(r, T):
    return sum(multiplicity(r, R) for R in below(T))


@cache
def swap(r, U):
    paths = [(T, R, a) for T in below(U) for R in below(T) for a in range(multiplicity(r, R))]
    S = np.zeros((len(paths), len(paths)))
    for i, (T, R, a) in enumerate(paths):
        d = content(U, T) - content(T, R)
        for j, (other, *rest) in enumerate(paths):
            if rest == [R, a]:
                S[i, j] = 1 / d if other == T else math.sqrt(1 - 1 / d**2)
    return S


def lift(r, grown, U):
    return block_diag(*(J(r, grown, T) for T in below(U)))


def jucys_murphy(p, K, U):
    if not p[K]:
        return np.zeros((width(p, U),) * 2)
    g = main_parent(p)[1]
    children = [replaced(g, K, shape) for shape in above(g[K])]
    last = block_diag(*(sum(content(q[K], g[K]) * J(g, q, T).T @ J(g, q, T) for q in children) for T in below(U)))
    S, L = swap(g, U), lift(g, p, U)
    return L @ (S @ last @ S + S) @ L.T


@cache
def J(q, r, U):
    K, p = main_parent(r)
    if q == p:
        values, vectors = np.linalg.eigh(jucys_murphy(p, K, U))
        eigenspace = vectors[:, abs(values - content(r[K], p[K])) < 0.5]
        projector, rows = eigenspace @ eigenspace.T, np.zeros(eigenspace.T.shape)
        for row in rows:
            pivot = np.argmax(projector.diagonal() >= projector.diagonal().max() / np.pi)
            row[:] = projector[pivot] / np.linalg.norm(projector[pivot])
            projector -= np.outer(row, row)
        return rows
    g = replaced(q, K, next(shape for shape in below(q[K]) if content(q[K], shape) == content(r[K], p[K])))
    S = swap(g, U)
    if q[K] != r[K]:
        d = content(r[K], p[K]) - content(r[K], q[K])
        S = (S - np.eye(len(S)) / d) / math.sqrt(1 - 1 / d**2)
    return J(p, r, U) @ lift(g, p, U) @ S @ lift(g, q, U).T


def rho(T, R, N):
    return math.sqrt((N + content(T, R)) * hook_product(R) / hook_product(T))


def _placed(r, T, R, block, size):
    """`block` as the summand R of a block-diagonal matrix, and where it lies."""
    start = sum(size(r, other) for other in below(T)[: below(T).index(R)])
    whole, at = np.zeros((sum(size(r, other) for other in below(T)),) * 2), slice(start, start + size(r, R))
    whole[at, at] = block
    return whole, (at, at)


def trace(word, singlet, N):
    """tr(word) on {(r, R): block}, with no cutoff. A letter is ("A" or "Ad", species)."""
    state = defaultdict(float)
    for (r, R), block in singlet.items():
        for T in above(R, N):
            state[r, T] += rho(T, R, N) * _placed(r, T, R, block, multiplicity)[0]
    for kind, I in word[::-1]:
        state = (_create if kind == "Ad" else _annihilate)(state, I, N)
    result = defaultdict(float)
    for (r, T), block in state.items():
        for R in below(T):
            result[r, R] += rho(T, R, N) * block[_placed(r, T, R, 0, multiplicity)[1]]
    return result


def _create(state, I, N):
    result = defaultdict(float)
    for (r, T), block in state.items():
        for grown in (replaced(r, I, shape) for shape in above(r[I], N)):
            for U in above(T, N):
                L, weight = lift(r, grown, U), rho(U, T, N) * math.sqrt(hook_product(*grown) / hook_product(*r))
                result[grown, U] += weight * L @ _placed(r, U, T, block, width)[0] @ swap(r, U) @ L.T
    return result


def _annihilate(state, I, N):
    result = defaultdict(float)
    for (grown, U), block in state.items():
        for r in (replaced(grown, I, shape) for shape in below(grown[I])):
            for T in below(U):
                L, weight = lift(r, grown, U), rho(U, T, N) * math.sqrt(hook_product(*grown) / hook_product(*r))
                result[r, T] += weight * (L.T @ block @ L @ swap(r, U))[_placed(r, U, T, 0, width)[1]]
    return result
