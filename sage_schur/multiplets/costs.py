"""What a job on the multiplets will take, from counts alone, and the refusal of one that will not fit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..basis.protocols import Cost
from ..basis.request import Request
from ..errors import TooLargeError
from ..operators.algebra import Operator
from ..support.memory import memory_limit, size_text
from .chain import Chain
from .group import dimension_of
from .monomials import in_families
from .shells import gram_sizes
from .terms import Term, terms_between
from .towers import Tower

# All these are fitted to docs/benchmarks.md.
_BASELINE_BYTES = 2.5e8
_BASELINE_SECONDS = 1.5
_BYTES_PER_MAP = 40
_SECONDS_PER_MAP = 2e-6
_SECONDS_PER_FLOP = 1e-7
_SECONDS_PER_GRAM_FLOP = 1e-10
_LARGEST_GRAM = 12_000
_TORUS_FROM_SECONDS = 5.0


class _Needs(NamedTuple):
    """Of one tower, in numbers of floats or of operations."""

    entries: float  # of the chain that carries it
    blocks: float
    parentage: float
    largest_gram: float
    gram_flops: float
    pieces: float
    maps: float
    product_flops: float
    frame: float


def _parentage(chain: Chain) -> tuple[float, float, float]:
    """The entries of the tables T, the largest Gram matrix, and the operations that find their ranges."""
    entries = largest = flops = 0.0
    for f, shells in enumerate(chain.shells):
        for generation in shells.ancestry(chain.used_shells(f)):
            sizes = gram_sizes(generation).astype(float)
            ranks = shells.copies[np.unique(generation.target)]
            entries += sizes @ ranks
            largest = max(largest, sizes.max())
            flops += sizes**2 @ ranks
    return entries, largest, flops


def _branching(term: Term, chain: Chain) -> float:
    """Roughly, the number of blocks to which a term leads from one."""
    count = 1.0
    for algebra, skeleton, start, *irreps in zip(
        chain.group.algebras, term.skeletons, chain.start, *(f.irrep for f in chain.families)
    ):
        sizes = [dimension_of(algebra, irrep) for irrep, _, _ in skeleton.links]
        between = [dimension_of(algebra, after) for _, _, after in skeleton.links[1:-2]]
        choices = math.prod(sizes) * math.prod(between)
        if sum(map(bool, irreps)) + bool(start) <= 2:  # the irreps of the two families are then the same
            choices = max(sizes)
        count *= choices**0.8
    return count


def _needs(tower: Tower, request: Request, hamiltonian: Operator | None) -> _Needs:
    chain, _, space, member = tower.carrier
    blocks = float(chain.block_counts.sum())
    if hamiltonian is None:
        return _Needs(chain.size, 0, 0, 0, 0, 0, 0, 0, 0)
    terms = terms_between(space, in_families(hamiltonian, request.matrices, space), member, member)
    squares = [np.sum(shells.copies[chain.used_shells(f)] ** 2.0) for f, shells in enumerate(chain.shells)]
    pieces = sum(
        squares[family] * space.group.dimension(polynomial[0][1].irrep) ** 0.8
        for term in terms
        for family, polynomial in term.polynomials
    )
    most = float(chain.block_counts.max(initial=0))  # a term leads to one cell
    branching = sum(min(_branching(term, chain), most) for term in terms)
    flops = branching * chain.size * max(1, chain.size / max(blocks, 1)) ** 0.5
    return _Needs(chain.size, blocks, *_parentage(chain), pieces, branching * blocks, flops, tower.frame_entries)


def _bytes(needs: _Needs, families: int, vectors: int) -> float:
    floats = vectors * needs.entries + 3 * needs.parentage + 8 * needs.largest_gram**2 + 2 * needs.pieces
    return 8 * (floats + 12 * families * needs.blocks + 5 * needs.frame) + _BYTES_PER_MAP * needs.maps


def _building_seconds(needs: _Needs) -> float:
    return _SECONDS_PER_GRAM_FLOP * needs.gram_flops + _SECONDS_PER_MAP * needs.maps


def _product_seconds(needs: _Needs) -> float:
    return _SECONDS_PER_FLOP * (needs.product_flops + 2 * needs.frame)


def forecast(towers: Sequence[Tower], request: Request, hamiltonian: Operator | None, vectors: int) -> Cost:
    """The towers are solved one after another."""
    needs = [_needs(tower, request, hamiltonian) for tower in towers]
    largest = max((_bytes(own, len(tower.space.families), vectors) for own, tower in zip(needs, towers)), default=0)
    building = sum(map(_building_seconds, needs))
    products = sum(map(_product_seconds, needs))
    return Cost(_BASELINE_SECONDS + building + products, _BASELINE_BYTES + largest, building, products)


def prefers_torus(towers: Sequence[Tower]) -> bool:
    """Whether the shells of a flavour SU(2) have grown so large that the states of one weight are the cheaper way."""
    whole = sum(_SECONDS_PER_GRAM_FLOP * _parentage(tower.carrier.chain)[2] for tower in towers)
    if whole < _TORUS_FROM_SECONDS:
        return False
    with suppress(TooLargeError):
        frames = sum(replace(tower, uses_torus=True).frame_entries for tower in towers)
        return 10 * _SECONDS_PER_FLOP * frames < whole
    return False


def _fault(towers: Sequence[Tower], request: Request, hamiltonian: Operator | None, vectors: int) -> str | None:
    """What keeps the job from fitting, if anything does."""
    limit = memory_limit(request.max_memory)
    states = sum(int(tower.counts.sum()) for tower in towers)
    largest = max((tower.counts.sum() for tower in towers), default=0)
    needed = _BASELINE_BYTES + 8.0 * vectors * largest
    part = "its vectors"
    if needed <= limit:
        needed = forecast(towers, request, hamiltonian, vectors).bytes
        part = "its tables and vectors"
    if needed <= limit:
        return None
    return f"has {states:,} multiplets, and {part} need about {size_text(needed)}, but {size_text(limit)} is allowed"


def require_room(towers: Sequence[Tower], request: Request, hamiltonian: Operator | None, vectors: int) -> None:
    """Raise `TooLargeError` with the number of states and the memory needed."""
    fault = _fault(towers, request, hamiltonian, vectors)
    if fault is not None:
        raise TooLargeError(f"cutoff {request.cutoff} {fault}; lower the cutoff, or raise --max-memory")
