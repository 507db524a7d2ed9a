"""What a job on the multiplets will take, from counts alone, and the refusal of one that will not fit."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..basis.protocols import USUAL_PRODUCTS, Cost
from ..basis.request import Request
from ..errors import TooLargeError
from ..operators.algebra import Operator
from ..support.memory import memory_limit, size_text
from ..support.numbers import Array
from ..support.rows import index_rows
from .chain import Chain
from .group import dimension_of
from .monomials import in_families
from .shells import gram_sizes
from .terms import Skeleton, Term, terms_between
from .towers import Tower

# These are fitted to seventeen varied jobs, for two cores. `benchmarks/speed.py forecasts` compares them with runs.
_BASELINE_BYTES = 2.2e8
_BASELINE_SECONDS = 1.8
_BYTES_PER_MAP = 50
_SECONDS_PER_COLOUR_ENTRY = 1.2e-5
_SECONDS_PER_GRAM_FLOP = 2e-10
_SECONDS_PER_PARENTAGE_ENTRY = 3e-7
_SECONDS_PER_PIECE_ENTRY = 1.5e-7
_SECONDS_PER_SYMBOL = 1e-5
_SECONDS_PER_MAP = 4e-7
_SECONDS_PER_FRAME_ENTRY = 2.2e-6
_PRODUCT_SECONDS_PER_MAP = 1.5e-9
_PRODUCT_SECONDS_PER_FLOP = 5e-10
_SAMPLED_CELLS = 1000
_TORUS_FROM_SECONDS = 5.0
_TORUS_SECONDS_PER_ENTRY = 1e-4


class _Parentage(NamedTuple):
    """The entries of the tables T, the largest Gram matrix, and the operations that find their ranges."""

    entries: float = 0
    largest_gram: float = 0
    flops: float = 0

    @property
    def seconds(self) -> float:
        return _SECONDS_PER_GRAM_FLOP * self.flops + _SECONDS_PER_PARENTAGE_ENTRY * self.entries


class _Needs(NamedTuple):
    """Of one tower, in numbers of floats or of operations."""

    entries: float  # of the chain that carries it
    blocks: float = 0
    colour_entries: float = 0
    parentage: _Parentage = _Parentage()
    pieces: float = 0
    symbols: float = 0
    maps: float = 0
    product_flops: float = 0
    frame: float = 0


def _parentage(chain: Chain) -> _Parentage:
    entries = largest = flops = 0.0
    for f, shells in enumerate(chain.shells):
        for generation in shells.ancestry(chain.used_shells(f)):
            sizes = gram_sizes(generation).astype(float)
            ranks = shells.copies[np.unique(generation.target)]
            entries += sizes @ ranks
            largest = max(largest, sizes.max())
            flops += sizes**2 @ ranks
    return _Parentage(entries, largest, flops)


def _branching(skeleton: Skeleton, chain: Chain, g: int) -> float:
    """Roughly, the number of paths of the factor g to which a term leads from one, where the irreps are large."""
    algebra = chain.group.algebras[g]
    sizes = [dimension_of(algebra, irrep) for irrep, _, _ in skeleton.links]
    between = [dimension_of(algebra, after) for _, _, after in skeleton.links[1:-2]]
    choices = math.prod(sizes) * math.prod(between)
    if sum(bool(family.irrep[g]) for family in chain.families) + bool(chain.start[g]) <= 2:
        choices = max(sizes)  # the irreps of the two families are then the same
    return choices**0.8


def _joins(term: Term, chain: Chain, blocks: Array) -> tuple[float, float]:
    """The maps between blocks that a term makes, and their operations in a product. `blocks` are those of each cell."""
    stride = 1 + len(chain.cells) // _SAMPLED_CELLS
    source = np.arange(0, len(chain.cells), stride)
    target = chain.cell_index.find(chain.cells[source] + term.change(len(chain.families)))
    ends = np.array([source[target >= 0], target[target >= 0]])
    branching = math.prod(_branching(skeleton, chain, g) for g, skeleton in enumerate(term.skeletons))
    fewer, more = np.sort(blocks[ends], axis=0)
    maps = stride * fewer * np.minimum(branching, more**0.7)
    block_sizes = (chain.cell_sizes[ends] / np.maximum(blocks[ends], 1)).mean(axis=0)
    return maps.sum(), maps @ block_sizes**1.5


def _symbols(terms: Sequence[Term], chain: Chain) -> float:
    """Roughly, the work for the 9j symbols. It grows with the rank, and those of su(2) cost next to nothing."""
    work = 0.0
    for g, algebra in enumerate(chain.group.algebras):
        skeletons = {term.skeletons[g] for term in terms}
        for f in range(len(chain.families) - 1 if algebra.rank > 1 else 0):
            couplings = len(index_rows(chain.couplings(f)[..., g]))
            steps = {(skeleton.links[f - 1][2] if f else 0, skeleton.links[f][0]) for skeleton in skeletons}
            sizes = [dimension_of(algebra, before) * dimension_of(algebra, irrep) for before, irrep in steps]
            work += (algebra.rank - 1) ** 2 * couplings * sum(min(size, couplings) for size in sizes)
    return work


def _needs(tower: Tower, request: Request, hamiltonian: Operator | None) -> _Needs:
    chain, _, space, member = tower.carrier
    if hamiltonian is None:
        return _Needs(chain.size)
    patterns = in_families(hamiltonian, request.matrices, space)
    terms = terms_between(space, patterns, member, member)
    squares = [np.sum(shells.copies[chain.used_shells(f)] ** 2.0) for f, shells in enumerate(chain.shells)]
    pieces = sum(
        squares[family] * space.group.dimension(polynomial[0][1].irrep) ** 0.8
        for term in terms
        for family, polynomial in term.polynomials
    )
    blocks = chain.block_counts
    joins = [_joins(term, chain, blocks) for term in terms]
    return _Needs(
        entries=chain.size,
        blocks=float(blocks.sum()),
        colour_entries=float(request.matrices.modes) ** max(map(len, patterns), default=0),
        parentage=_parentage(chain),
        pieces=pieces,
        symbols=_symbols(terms, chain),
        maps=sum(maps for maps, _ in joins),
        product_flops=sum(flops for _, flops in joins),
        frame=tower.frame_entries,
    )


def _bytes(needs: _Needs, families: int, vectors: int) -> float:
    tables = 3 * needs.parentage.entries + 4 * needs.parentage.largest_gram**2 + needs.pieces + 5 * needs.frame
    return 8 * (vectors * needs.entries + tables + 12 * families * needs.blocks) + _BYTES_PER_MAP * needs.maps


def _building_seconds(needs: _Needs) -> float:
    tables = needs.parentage.seconds + _SECONDS_PER_PIECE_ENTRY * needs.pieces + _SECONDS_PER_SYMBOL * needs.symbols
    return tables + _SECONDS_PER_MAP * needs.maps + _SECONDS_PER_FRAME_ENTRY * needs.frame


def _product_seconds(needs: _Needs) -> float:
    flops = needs.product_flops + 2 * needs.frame
    return USUAL_PRODUCTS * (_PRODUCT_SECONDS_PER_MAP * needs.maps + _PRODUCT_SECONDS_PER_FLOP * flops)


def forecast(towers: Sequence[Tower], request: Request, hamiltonian: Operator | None, vectors: int) -> Cost:
    """The towers are solved one after another."""
    needs = [_needs(tower, request, hamiltonian) for tower in towers]
    largest = max((_bytes(own, len(tower.space.families), vectors) for own, tower in zip(needs, towers)), default=0)
    building = sum(map(_building_seconds, needs))
    products = sum(map(_product_seconds, needs))
    starting = _BASELINE_SECONDS + _SECONDS_PER_COLOUR_ENTRY * max((own.colour_entries for own in needs), default=0)
    return Cost(starting + building + products, _BASELINE_BYTES + largest, building, products)


def prefers_torus(towers: Sequence[Tower]) -> bool:
    """Whether the shells of a flavour SU(2) have grown so large that the states of one weight are the cheaper way."""
    whole = sum(_parentage(tower.carrier.chain).seconds for tower in towers)
    if whole < _TORUS_FROM_SECONDS:
        return False
    with suppress(TooLargeError):
        by_weight = [replace(tower, uses_torus=True) for tower in towers]
        frames = _SECONDS_PER_FRAME_ENTRY * sum(tower.frame_entries for tower in by_weight)
        return frames + _TORUS_SECONDS_PER_ENTRY * sum(tower.carrier.chain.size for tower in by_weight) < whole
    return False


def require_room(towers: Sequence[Tower], request: Request, hamiltonian: Operator | None, vectors: int) -> None:
    """Raise `TooLargeError` with the number of states and the memory needed."""
    limit = memory_limit(request.max_memory)
    states = sum(int(tower.counts.sum()) for tower in towers)
    largest = max((tower.counts.sum() for tower in towers), default=0)
    needed = _BASELINE_BYTES + 8.0 * vectors * largest
    part = "its vectors"
    if needed <= limit:
        needed = forecast(towers, request, hamiltonian, vectors).bytes
        part = "its tables and vectors"
    if needed > limit:
        raise TooLargeError(
            f"cutoff {request.cutoff} has {states:,} multiplets, and {part} need about {size_text(needed)}, "
            f"but {size_text(limit)} is allowed; lower the cutoff, or raise --max-memory"
        )
