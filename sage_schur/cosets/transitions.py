"""Contract each class of the bra with τ, once for each stabiliser coset, and find the class of the ket left."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..support.numbers import Array
from ..support.parallel import in_parallel, kernel, spans
from ..young.necklaces import classes_of
from .contraction import Degrees, Tau

_BASE = np.uint64(0x9E3779B97F4A7C15)
_MIXER = np.uint64(0xBF58476D1CE4E5B9)
_STEPS_PER_TASK = 10_000_000


@lru_cache(maxsize=64)
def _class_data(degrees: Degrees) -> tuple[Array, Array, Array]:
    """The inverse of each class's representative; and the sorted keys of those inverses, with their classes."""
    representatives = np.array([c.representative() for c in classes_of(degrees)], np.int64) - 1
    inverses = np.argsort(representatives, axis=1)
    keys = _keys(inverses, _colours(degrees))
    if len(np.unique(keys)) < len(keys):  # distinct keys make the lookup exact
        raise ArithmeticError("two classes share a key; please report this")
    return inverses, np.sort(keys), np.argsort(keys)


def _colours(degrees: Sequence[int]) -> Array:
    return np.repeat(np.arange(len(degrees)), degrees)


def transitions(tau: Tau, bra: Degrees, ket: Degrees) -> tuple[Array, Array, Array, Array]:
    """(Ω, c, Ω', count): `count` cosets turn the class Ω of the bra into N^c times the class Ω' of the ket."""
    inverses, (_, keys, key_classes) = _class_data(bra)[0], _class_data(ket)
    placements, images = tau.placements(bra), np.array(tau.images, np.int64)
    colours = np.concatenate([_colours(bra), _colours(tau.ket)])
    powers = placements.shape[1] + 1

    def contract(span: tuple[int, int]) -> tuple[Array, Array]:
        loops, found = _contract(inverses[span[0] : span[1]], placements, images, colours)
        classes = np.arange(*span)[:, None]
        return np.unique(
            (classes * powers + loops) * len(keys) + key_classes[np.searchsorted(keys, found)],
            return_counts=True,
        )

    tasks = spans(0, len(inverses), _STEPS_PER_TASK // (len(placements) * (len(colours) + 1)))
    codes, counts = (np.concatenate(part) for part in zip(*in_parallel(contract, tasks)))
    codes, ket_classes = np.divmod(codes, len(keys))
    return *np.divmod(codes, powers), ket_classes, counts


@kernel
def _class_key(images: Array, colours: Array) -> np.uint64:
    """A hash of the coloured cycles of a permutation. Points with image −1 are absent; all end up so."""
    key = np.uint64(0)
    for start in range(len(images)):
        if images[start] < 0:
            continue
        code, top, point = np.uint64(0), np.uint64(1), start
        while True:
            code, top, point = code * _BASE + np.uint64(colours[point] + 1), top * _BASE, images[point]
            if point == start:
                break
        least = code
        while images[point] >= 0:  # roll through the rotations
            code = code * _BASE + np.uint64(colours[point] + 1) * (np.uint64(1) - top)
            least = min(least, code)
            images[point], point = -1, images[point]
        for _ in range(2):
            least = (least ^ (least >> np.uint64(29))) * _MIXER + top
        key += least ^ (least >> np.uint64(32))
    return key


@kernel
def _keys(permutations: Array, colours: Array) -> Array:
    keys = np.empty(len(permutations), np.uint64)
    for j in range(len(keys)):
        keys[j] = _class_key(permutations[j].copy(), colours)
    return keys


@kernel
def _contract(inverses: Array, placements: Array, tau: Array, colours: Array) -> tuple[Array, Array]:
    """The loops c and the key of ρ, for each class and coset.

    The ket's spectators take the numbers of their partners in the bra, and its active slots follow from n on.
    """
    n, active = inverses.shape[1], placements.shape[1]
    loops = np.zeros((len(inverses), len(placements)), np.int64)
    keys = np.empty(loops.shape, np.uint64)
    slot_at, rho, seen = np.full(n, -1), np.empty(len(colours), np.int64), np.zeros(active, np.bool_)
    for coset in range(len(placements)):
        for j in range(active):
            slot_at[placements[coset, j]] = j
        for c in range(len(inverses)):
            seen[:] = False
            for y in range(len(rho)):
                if y < n and slot_at[y] >= 0:
                    rho[y] = -1
                    continue
                # Walk from this ket slot through the bra, until the line reaches the ket again.
                target = tau[active + y - n] if y >= n else -1
                while target < active:
                    point = inverses[c, y if target < 0 else placements[coset, target]]
                    if slot_at[point] < 0:
                        rho[y] = point
                        break
                    seen[slot_at[point]] = True
                    target = tau[slot_at[point]]
                if target >= active:
                    rho[y] = n + target - active
            for start in range(active):
                j = start
                loops[c, coset] += not seen[j]
                while not seen[j]:
                    seen[j] = True
                    j = slot_at[inverses[c, placements[coset, tau[j]]]]
            keys[c, coset] = _class_key(rho, colours)
        slot_at[:] = -1
    return loops, keys
