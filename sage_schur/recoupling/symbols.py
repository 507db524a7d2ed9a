"""Overlaps of fusion trees, for any simple algebra.

Two trees on the legs m, p and q are ((m p)mp q)d and ((m q)mq p)d. Their overlap has an index for each of the four
vertices, in that order, and bit k of the *flips* says that vertex k has its legs the other way round. It comes from
leading terms beside the top of the largest leg, so that only the two smaller legs, and their products, are built.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ..errors import ParameterError
from ..support.numbers import Array, ranges
from ..support.parallel import in_parallel, spans
from ..support.rows import index_rows
from .kernels import fill_racah
from .tables import StoredTable, Symbols, add_einsum, ones, zeros
from .vertices import Vertices, groups

_ROWS_PER_TASK = 2000
_BITS = 1 << np.arange(4)
_FIRST_AND_LAST = np.array([True, False, False, True])


def require_admissible(is_admissible: Array, rows: Array) -> None:
    if not is_admissible.all():
        raise ParameterError(f"the irreps with the codes {rows[is_admissible.argmin()].tolist()} do not couple")


@dataclass(eq=False)
class Recoupler:
    """The symbols of one algebra, with their tables in one folder."""

    vertices: Vertices
    folder: Path

    def six(self, rows: Array) -> Symbols:
        a, b, c, ab, bc, d = rows.T
        return self._overlaps(b, a, c, ab, bc, d, flips=0b1001)

    def swap(self, rows: Array) -> Symbols:
        a, b, first, second, d = rows.T
        return self._overlaps(a, b, b, first, second, d, flips=0)

    def nine(self, rows: Array) -> Symbols:
        return self.nine_table(rows)

    @cached_property
    def overlap_table(self) -> StoredTable:
        return StoredTable(self._new_overlaps, 7, 4, path=self.folder / f"six-{self.vertices.system.name}.npz")

    @cached_property
    def nine_table(self) -> StoredTable:
        return StoredTable(self._new_nines, 9, 6, path=self.folder / f"nine-{self.vertices.system.name}.npz")

    def _overlaps(self, m: Array, p: Array, q: Array, mp: Array, mq: Array, d: Array, flips: int) -> Symbols:
        equal_legs = np.column_stack([m == p, mp == q, m == q, mq == p]) @ _BITS
        return self.overlap_table(np.column_stack([m, p, q, mp, mq, d, flips & equal_legs]))

    def _zeros(self, rows: Array, *triples: tuple[Array, Array, Array]) -> Symbols:
        shape = np.column_stack([self.vertices.copies(*triple) for triple in triples])
        require_admissible(shape.min(axis=1) > 0, rows)
        return zeros(shape)

    def _new_overlaps(self, rows: Array) -> Symbols:
        m, p, q, mp, mq, d, flips = rows.T
        out = self._zeros(rows, (m, p, mp), (mp, q, d), (m, q, mq), (mq, p, d))
        flip = (flips[:, None] & _BITS) > 0

        # With a trivial leg both trees are one vertex. For a trivial m its legs are exchanged.
        is_identity = (m == 0) & ((p != q) | (flip[:, 1] != flip[:, 3]))
        is_identity |= (p == 0) & (flip[:, 1] == flip[:, 2])
        is_identity |= (q == 0) & (flip[:, 0] == flip[:, 3])
        identities = out.take(is_identity)
        copies = identities.shape[:, :2].prod(axis=1)
        diagonal = ranges(np.zeros_like(copies), copies) * np.repeat(copies + 1, copies)
        out.values[np.repeat(identities.start, copies) + diagonal] = 1

        outranks = self.vertices.system.outranks
        from_q = ~is_identity & outranks(q, p) & outranks(q, m)
        from_p = ~is_identity & ~from_q & ~outranks(m, p)
        from_m = ~is_identity & ~from_q & ~from_p
        if from_p.any():  # the trees are ((p m) q) and (p (m q))
            turned = flip ^ _FIRST_AND_LAST
            racah = self._racah(rows[from_p][:, [1, 0, 2, 3, 4, 5]], turned[from_p])
            add_einsum("xyzw,->xyzw", out.take(from_p), racah, ones(from_p.sum(), 0))
        if from_q.any():
            turned = flip[:, [2, 3, 0, 1]] ^ _FIRST_AND_LAST
            racah = self._racah(rows[from_q][:, [2, 0, 1, 4, 3, 5]], turned[from_q])
            add_einsum("zwxy,->xyzw", out.take(from_q), racah, ones(from_q.sum(), 0))
        if from_m.any():
            self._add_exchanges(rows[from_m], flip[from_m], out.take(from_m))
        return out

    def _add_exchanges(self, rows: Array, flip: Array, out: Symbols) -> None:
        """Σ_pq ⟨(m p) q | m (p q)⟩ ⟨m (p q) | (m q) p⟩."""
        which, pq = self.vertices.fuse(rows[:, 1], rows[:, 2])
        closes = self.vertices.copies(rows[which, 0], pq, rows[which, 5]) > 0
        which, pq = which[closes], pq[closes]
        m, p, q, mp, mq, d, _ = rows[which].T
        no, yes = np.zeros(len(which), bool), np.ones(len(which), bool)
        first = np.column_stack([m, p, q, mp, pq, d, flip[which, :2], no, no])
        second = np.column_stack([m, q, p, mq, pq, d, flip[which, 2:], yes, no])
        both = index_rows(np.vstack([first, second]))
        racah = self._racah(both.rows[:, :6], both.rows[:, 6:] > 0)
        left, right = np.split(both.numbers, 2)
        add_einsum("xyuv,zwuv->xyzw", out.take(which), racah.take(left), racah.take(right))

    def _racah(self, rows: Array, flip: Array) -> Symbols:
        """⟨(a b)ab c | a (b c)bc⟩ from the leading terms beside the top of a."""
        vertices, system = self.vertices, self.vertices.system
        a, b, c, ab, bc, d = rows.T
        legs = np.hstack([a, ab, a]), np.hstack([b, c, bc]), np.hstack([ab, d, d])
        leading = vertices.leading(*legs, flip[:, [0, 1, 3]].T.ravel())
        X, Y, W = map(leading.take, np.arange(3 * len(rows)).reshape(3, -1))
        out = zeros(np.column_stack([X.shape[:, 1], Y.shape[:, 1], vertices.copies(b, c, bc), W.shape[:, 1]]))
        is_transposed = system.outranks(c, b) | ((b == c) & flip[:, 2])
        a_labels, ab_labels, d_labels = (system.label_table(codes) for codes in (a, ab, d))

        def fill(irreps: list[int], transposed: bool, own: Array) -> None:
            first, second, both = map(vertices.irrep, irreps)
            coupled = vertices.coupled(*(irreps[k] for k in ((1, 0, 2) if transposed else (0, 1, 2)))).states
            places = np.column_stack(
                [
                    first.index.find(ab_labels[own] - a_labels[own]),
                    second.index.find(d_labels[own] - ab_labels[own]),
                    both.ladder.start[both.index.find(d_labels[own] - a_labels[own])],
                ]
            )

            def work(span: tuple[int, int]) -> None:
                part = own[slice(*span)]
                tensors = [symbols.take(part) for symbols in (X, Y, W, out)]
                ladders = first.ladder, second.ladder
                fill_racah(*ladders, coupled, transposed, places[slice(*span)], d_labels[part], *tensors)

            in_parallel(work, spans(0, len(own), _ROWS_PER_TASK))

        for (*irreps, transposed), own in groups(b, c, bc, is_transposed):
            fill(irreps, bool(transposed), own)
        return out

    def _new_nines(self, rows: Array) -> Symbols:
        """Σ_t ⟨ab (c d) | (ab c)t d⟩ ⟨(a b) c | (a c) b⟩_t ⟨(ac b)t d | ac (b d)⟩."""
        a, b, c, d, ab, cd, ac, bd, e = rows.T
        out = self._zeros(rows, (a, b, ab), (c, d, cd), (ab, cd, e), (a, c, ac), (b, d, bd), (ac, bd, e))
        which, t = self.vertices.fuse(ab, c)
        closes = self.vertices.copies(t, d[which], e[which]) > 0
        which, t = which[closes], t[closes]
        closes = self.vertices.copies(ac[which], b[which], t) > 0
        which, t = which[closes], t[closes]

        a, b, c, d, ab, cd, ac, bd, e = rows[which].T
        apart = self.six(np.column_stack([ab, c, d, t, cd, e]))
        exchange = self._overlaps(a, b, c, ab, ac, t, flips=0)
        together = self.six(np.column_stack([ac, b, d, t, bd, e]))
        half = zeros(np.column_stack([exchange.shape[:, [0, 2, 3]], apart.shape[:, 1:]]))
        add_einsum("irlt,rsjk->iltsjk", half, exchange, apart)
        add_einsum("iltsjk,tsmn->ijklmn", out.take(which), half, together)
        return out
