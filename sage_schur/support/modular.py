"""Exact big integers from word-sized arithmetic, by the Chinese remainder theorem."""

import math
from collections.abc import Sequence

import numpy as np

from .numbers import Array


def primes_for(bound: int, below: int) -> list[int]:
    """The largest primes under `below`, enough to tell apart all integers from −bound to bound.

    >>> primes_for(1000, below=100)
    [97, 89]
    """
    primes: list[int] = []
    divisors = np.arange(2, math.isqrt(below) + 1)
    candidate = below - 1
    while not primes or math.prod(primes) <= 2 * bound:
        if np.all(candidate % divisors):
            primes.append(candidate)
        candidate -= 1
    return primes


def from_residues(residues: Sequence[Array], primes: Sequence[int]) -> Array:
    """The Python integers nearest to zero with the given residues.

    >>> from_residues([np.array([-500 % 97]), np.array([-500 % 89])], [97, 89]).tolist()
    [-500]
    """
    modulus = math.prod(primes)
    total = np.zeros(residues[0].shape, object)
    for residue, prime in zip(residues, primes):
        others = modulus // prime
        total += residue.astype(object) * (others * pow(others, -1, prime))
    return (total + modulus // 2) % modulus - modulus // 2
