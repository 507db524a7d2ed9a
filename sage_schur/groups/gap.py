"""Thin wrappers on the functions in gap_scripts/, through libgap, with their results cached on disk."""

import math
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import TooLargeError
from ..support.archive import pack_numbers, unpack_numbers
from ..support.cache import cached_arrays
from ..support.numbers import Array
from ..support.sagemath import sage
from ..young.shapes import Shape

MAX_TABLE_BOXES = 34  # the table of S_34 has 1.5e8 entries, and characters soon pass 64 bits


def script_paths() -> list[Path]:
    """The GAP files, in the order in which to read them. A wheel has them inside the package."""
    package = Path(__file__).resolve().parents[1]
    folder = package / "gap_scripts" if (package / "gap_scripts").is_dir() else package.parent / "gap_scripts"
    return [folder / name for name in ("characters.g", "cosets.g", "cross_checks.g")]


@cache
def _libgap() -> Any:
    libgap = sage().libgap
    for path in script_paths():
        libgap.Read(str(path))
    return libgap


def call(function: str, *arguments: Any) -> Any:
    """Call SageSchur<function> on integers and lists of them. Returns a libgap object."""
    return getattr(_libgap(), f"SageSchur{function}")(*arguments)


def _integers(gap_list: Any) -> Array:
    return np.fromstring(str(call("AsText", gap_list)), np.int64, sep=" ")


def require_table(n: int) -> None:
    """Refuse a character table of S_n that is past the limit."""
    if n > MAX_TABLE_BOXES:
        raise TooLargeError(
            f"the cosets engine takes shapes of at most {MAX_TABLE_BOXES} boxes, not {n}; use the lattice engine"
        )


@lru_cache(maxsize=8)
def character_table(n: int) -> Array:
    """χ_R(α) for S_n, with shapes and cycle types in the basis order.

    >>> character_table(3).tolist()
    [[1, 1, 1], [-1, 0, 2], [1, -1, 1]]
    """
    require_table(n)

    def compute() -> dict[str, Array]:
        return {"table": np.array([_integers(row) for row in call("CharacterTable", n)])}

    return cached_arrays("characters", n, compute)["table"]


def character(shape: Shape) -> Array:
    """One row of that table."""
    require_table(sum(shape))
    if not shape:
        return np.ones(1, np.int64)
    return cached_arrays("character", shape, lambda: {"row": _integers(call("Character", list(shape)))})["row"]


@lru_cache(maxsize=4096)
def double_cosets(p: int, n: int, m: int) -> list[tuple[list[int], int]]:
    """A representative (images, from 0) and the size of each double coset S_n \\ S_p / S_m.

    >>> sorted(size for _, size in double_cosets(4, 3, 3))
    [6, 18]
    """

    def compute() -> dict[str, Array]:
        cosets = call("DoubleCosets", p, n, m)
        images = np.array([_integers(coset[0]) - 1 for coset in cosets])
        return {
            "images": images,
            "sizes": pack_numbers(np.array([int(coset[1]) for coset in cosets], object)),
        }

    if min(n, m) == p:  # one double coset, the whole group
        return [(list(range(p)), math.factorial(p))]
    stored = cached_arrays("double-cosets", (p, n, m), compute)
    return list(zip(stored["images"].tolist(), unpack_numbers(stored["sizes"])))


@lru_cache(maxsize=4096)
def stabiliser_cosets(tau: tuple[int, ...], bra: tuple[int, ...], ket: tuple[int, ...]) -> Array:
    """Representatives (rows of images, from 0) of the cosets in S_bra of the paper's stabiliser G¹ of τ."""

    def compute() -> dict[str, Array]:
        cosets = call("StabiliserCosets", [point + 1 for point in tau], list(bra), list(ket))
        return {"images": np.array([_integers(images) - 1 for images in cosets])}

    if max(bra) <= 1:  # S_bra is trivial
        return np.arange(sum(bra))[None]
    return cached_arrays("stabiliser-cosets", (tau, bra, ket), compute)["images"]
