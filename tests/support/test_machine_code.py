"""A kernel is compiled again when, and only when, something that it inlines has changed."""

import errno
import importlib
import os
import sys

import pytest
from running import python

SOURCES = {
    "__init__": "",
    "numbers": "import numpy as np\nSCALE = 2\nSHIFT = 0\nWIDTH = 64\nTABLE = np.array([10, 20])\nUNUSED = 1\n",
    "parts": '''
from typing import NamedTuple
from sage_schur.support.parallel import subroutine
from . import numbers
from .numbers import SCALE

class Pair(NamedTuple):
    first: int
    second: int

@subroutine
def innermost(x):
    return x + numbers.SHIFT

@subroutine
def scaled(x, step=0):
    """Words."""
    return SCALE * innermost(x) + step

def unrelated():
    return 1
''',
    "native": """
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, overload
from .numbers import WIDTH

def _constant():
    return ir.Constant(ir.IntType(WIDTH), 100)

@intrinsic
def hundred(_typing):
    return types.int64(), lambda *_: _constant()

def thousand():
    pass

@overload(thousand)
def _thousand():
    return lambda: 1000
""",
    "main": """
from sage_schur.support.parallel import kernel
from .native import hundred, thousand
from .numbers import TABLE
from .parts import scaled

@kernel
def total(pair):
    return scaled(pair.first) + TABLE[pair.first] + hundred() + thousand()
""",
}


@pytest.fixture
def toy(tmp_path, monkeypatch):
    """A function that edits a small package and imports it afresh. It returns the value, and whether it compiled."""
    package = tmp_path / f"toy_{tmp_path.name}"
    package.mkdir()
    for name, text in SOURCES.items():
        (package / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def run(name="main", old="", new=""):
        path = package / f"{name}.py"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))
        for module in [module for module in sys.modules if module.startswith(package.name)]:
            del sys.modules[module]
        total = importlib.import_module(f"{package.name}.main").total
        value = total(sys.modules[f"{package.name}.parts"].Pair(1, 0))
        return value, bool(total.stats.cache_misses)

    run.files = lambda: list(package.rglob("*.nbc"))
    assert run() == (1122, True)
    return run


def test_a_change_in_anything_inlined_is_seen(toy):
    assert toy() == (1122, False)
    assert toy("numbers", "SCALE = 2", "SCALE = 3") == (1123, True)
    assert toy("numbers", "SHIFT = 0", "SHIFT = 1") == (1126, True)
    assert toy("numbers", "20]", "30]") == (1136, True)
    assert toy("parts", "x + numbers", "x - numbers") == (1130, True)
    assert toy("parts", "step=0", "step=5") == (1135, True)
    assert toy("native", "100)", "200)") == (1235, True)
    assert toy("native", "1000", "2000") == (2235, True)
    assert toy("parts", "first: int\n    second: int", "second: int\n    first: int") == (2212, True)
    assert len(toy.files()) == 1


def test_other_changes_compile_nothing(toy):
    assert toy("numbers", "UNUSED = 1", "UNUSED = 2") == (1122, False)
    assert toy("parts", "return 1", "return 2") == (1122, False)
    assert toy("parts", "Words.", "Other words.") == (1122, False)
    assert toy("main", "@kernel", "# A comment.\n\n@kernel") == (1122, False)


def test_a_damaged_file_is_replaced(toy):
    (path,) = toy.files()
    for damage in (lambda b: b"", lambda b: b[:-100], lambda b: b[:2000] + bytes([b[2000] ^ 1]) + b[2001:]):
        path.write_bytes(damage(path.read_bytes()))
        assert toy() == (1122, True)
    assert toy() == (1122, False)


def test_a_full_disk_neither_fails_nor_leaves_old_code_in_use(toy, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    assert toy("numbers", "SCALE = 2", "SCALE = 3") == (1123, True)
    assert toy() == (1123, True)


@pytest.mark.parametrize("name", ["caching.CompileResultCacheImpl", "caching.CompileResultCacheImpl.rebuild"])
def test_without_a_private_name_of_numba_the_kernel_is_compiled(toy, monkeypatch, name):
    monkeypatch.delattr(f"numba.core.{name}")
    assert toy() == (1122, True)


def test_the_packages_kernels_are_compiled_once():
    """Their fingerprints must not depend on addresses, on the order of sets, or on what else has run."""
    script = """
import gc, numba, sage_schur
sage_schur.spectrum("yang-mills", N=2, cutoff=9)
kernels = [k for k in gc.get_objects() if type(k) is numba.core.registry.CPUDispatcher]
ours = [k for k in kernels if k.__module__.startswith("sage_schur") and type(k._cache).__name__ != "NullCache"]
print(sum(len(k.stats.cache_hits) for k in ours), *[k.__name__ for k in ours if k.stats.cache_misses])
"""
    hits, *compiled = python("-c", script).stdout.split()
    if compiled:
        hits, *compiled = python("-c", script).stdout.split()
    assert int(hits) > 3 and not compiled
