"""A simple Lie algebra, with all that the other packages ask of it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ParameterError, TooLargeError
from ..support.cache import cache_folder
from ..support.numbers import Array, integer
from .irreps import irrep_of, reflected_spaces, require_few_entries
from .roots import Labels, RootSystem, character
from .spins import SpinRecoupler
from .symbols import Recoupler
from .tables import Symbols
from .vertices import Vertices

_LARGEST_RANK = 31
_LEAST_RANKS = {"A": 1, "B": 1, "C": 1, "D": 3}
_EXCEPTIONAL = {"E6", "E7", "E8", "F4", "G2"}


class SimpleAlgebra(RootSystem):
    """Get one from `simple_algebra`. The symbols take rows of codes, and the other methods take Dynkin labels.

    >>> su3 = simple_algebra("A", 2)
    >>> su3.fusion((1, 0), (0, 1)), su3.clebsch_gordan((1, 1), (1, 1), (1, 1)).shape
    ({(0, 0): 1, (1, 1): 1}, (2, 8, 8, 8))
    >>> three, bar = su3.code((1, 0)), su3.code((0, 1))
    >>> abs(su3.six([[three, bar, three, 0, 0, three]]).tensor(0)).round(4).tolist()
    [[[[0.3333]]]]
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return simple_algebra, (self.series, self.rank)

    def weights(self, a: Labels) -> list[Labels]:
        """The weight of each vector of the standard basis, from the highest down."""
        return [tuple(weight) for weight in np.repeat(*character(self, self.checked(a)), axis=0).tolist()]

    def lowering(self, a: Labels) -> list[Array]:
        """The real matrices f_i in the standard basis. There e_i = f_iᵀ, and h_i = [e_i, f_i] is diagonal."""
        return irrep_of(self, self.checked(a)).dense_lowering()

    def standard_basis(self, a: Labels, lowering: Sequence[Array], top: Array) -> Array:
        """The standard basis as columns, given the f_i of a unitary representation and a unit highest vector of a."""
        return irrep_of(self, self.checked(a)).realised(lowering, np.asarray(top))

    def clebsch_gordan(self, a: Labels, b: Labels, c: Labels) -> Array:
        """The real coefficients [vertex, a, b, c] between standard bases. A trivial leg gives the identity."""
        vertices = _vertices(self)
        with vertices.lock:
            return vertices.dense(self.code(a), self.code(b), self.code(c))

    def highest_coupling(self, a: Labels, b: Labels, c: Labels) -> Array:
        """`clebsch_gordan(a, b, c)[:, 0, :, 0]`, between the tops of a and c. Those two may be large."""
        codes = np.array([[self.code(a)], [self.code(b)], [self.code(c)]])
        vertices = _vertices(self)
        with vertices.lock:
            coefficients = np.zeros((vertices.copies(*codes)[0], self.dimension(b)))
            if len(coefficients):
                leg = irrep_of(self, self.checked(b))
                states = leg.states(leg.index.find(np.subtract([c], [a]))[0])
                coefficients[:, states] = vertices.leading(codes[0], codes[1], codes[2], np.zeros(1, bool)).tensor(0)[0]
        return coefficients

    def six(self, rows: Array) -> Symbols:
        """⟨(a b)ab c | a (b c)bc⟩ in d, for the rows (a, b, c, ab, bc, d).

        Its indices are the vertices (a b), (ab c), (b c) and (a bc). It is quick if two of a, b and c are small.
        """
        return self._symbols("six", rows, columns=6)

    def swap(self, rows: Array) -> Symbols:
        """⟨(a b)first b′ | (a b′)second b⟩ in d, for the rows (a, b, first, second, d). b′ is a second copy of b.

        Its indices are the vertices (a b), (first b′), (a b′) and (second b).
        """
        return self._symbols("swap", rows, columns=5)

    def nine(self, rows: Array) -> Symbols:
        """⟨(a b)ab (c d)cd | (a c)ac (b d)bd⟩ in e, for the rows (a, b, c, d, ab, cd, ac, bd, e).

        Its indices are the vertices (a b), (c d), (ab cd), (a c), (b d) and (ac bd). c and d should be small.
        """
        return self._symbols("nine", rows, columns=9)

    def _symbols(self, name: str, rows: Array, columns: int) -> Symbols:
        table = np.asarray(rows, np.int64)
        if table.shape[1:] != (columns,):
            raise ParameterError(f"`{name}` takes rows of {columns} codes, not an array of shape {table.shape}")
        if self.rank == 1:
            return getattr(SpinRecoupler(), name)(table)
        with _vertices(self).lock:
            return getattr(recoupler_of(self, cache_folder()), name)(table)

    def reflection(self, a: Labels) -> Array:
        """The orthogonal map C from a to its dual that keeps the highest vector, with C f_i = f_σ(i) C."""
        a = self.checked(a)
        irrep, dual = irrep_of(self, a), irrep_of(self, self.dual(a))
        require_few_entries(irrep.dimension**2, self)
        matrix = np.zeros((irrep.dimension, irrep.dimension))
        for w, (image, block) in enumerate(reflected_spaces(self, a)):
            matrix[dual.states(image), irrep.states(w)] = block
        return matrix

    def conjugation(self, a: Labels, b: Labels, c: Labels) -> Array:
        """The matrix M with (C_a ⊗ C_b) CG_v(a, b, c) = Σ_u M[u, v] CG_u(ā, b̄, c̄) C_c. It must not be changed."""
        return _conjugation(self, self.checked(a), self.checked(b), self.checked(c))


@lru_cache(maxsize=1 << 18)
def _conjugation(algebra: SimpleAlgebra, a: Labels, b: Labels, c: Labels) -> Array:
    """C takes leading terms to leading terms."""
    copies = algebra.fusion(a, b).get(c, 0)
    if not copies or not any(a) or not any(b) or algebra.dual_nodes == list(range(algebra.rank)):
        matrix = np.eye(copies)
    else:
        if algebra.outranks(np.array(algebra.code(b)), np.array(algebra.code(a))):
            a, b = b, a
        codes = np.array([[algebra.code(leg), algebra.code(algebra.dual(leg))] for leg in (a, b, c)])
        vertices = _vertices(algebra)
        with vertices.lock:
            leading = vertices.leading(codes[0], codes[1], codes[2], np.zeros(2, bool))
        weight = irrep_of(algebra, b).index.find(np.subtract([c], [a]))[0]
        _, block = reflected_spaces(algebra, b)[weight]
        matrix = leading.tensor(1)[1] @ block @ leading.tensor(0)[0].T
    matrix.setflags(write=False)
    return matrix


@cache
def _vertices(algebra: SimpleAlgebra) -> Vertices:
    return Vertices(algebra)


@cache
def recoupler_of(algebra: SimpleAlgebra, folder: Path) -> Recoupler:
    """The tables of symbols that this process keeps for one cache folder."""
    return Recoupler(_vertices(algebra), folder)


_only_instance = cache(SimpleAlgebra)


def simple_algebra(series: str, rank: int) -> SimpleAlgebra:
    """The algebra of a Dynkin diagram: A_n is su(n + 1), B_n is so(2n + 1), C_n is usp(2n) and D_n is so(2n).

    >>> simple_algebra("B", 2).roots, simple_algebra("G", 2).dimension((0, 1))
    ([(2, -2), (-1, 2)], 14)
    """
    rank = integer(rank, "the rank", least=1)
    if f"{series}{rank}" not in _EXCEPTIONAL and rank < _LEAST_RANKS.get(series, rank + 1):
        raise ParameterError(f"there is no simple Lie algebra {series}{rank}")
    if rank > _LARGEST_RANK:
        raise TooLargeError(
            f"the algebra {series}{rank} is past the largest rank, {_LARGEST_RANK}; choose a smaller group"
        )
    return _only_instance(series, rank)
