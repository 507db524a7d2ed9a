"""Compiled kernels on disk, in the folders that Numba would use.

Numba's own cache stamps a kernel with its own file only, so it runs old code after a change in another file. It also
raises on a damaged file or a full disk. Here each signature has one file, which is used only if its fingerprint and
its checksum hold. This needs parts of Numba that are not public. Whatever goes wrong, the kernel is just compiled.
"""

import hashlib
import inspect
import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba import types

from .files import atomic_write

_CONSTANTS = (int, float, complex, str, bytes, slice, range, np.generic, np.dtype, type(None), type(...))


def keep_on_disk(dispatcher: Any) -> Any:
    """Give a function from `numba.njit` the cache of this module."""
    with suppress(AttributeError):
        dispatcher._cache = _Cache(dispatcher, dispatcher._cache)
    return dispatcher


class _Cache:
    """Stands in for Numba's `idle` cache, which stores nothing, and leaves to it all but loading and saving."""

    def __init__(self, dispatcher: Any, idle: Any) -> None:
        self._dispatcher = dispatcher
        self._idle = idle

    def __getattr__(self, name: str) -> Any:
        return getattr(self._idle, name)

    @cached_property
    def _numba(self) -> Any:
        """It finds a writable folder, and turns machine code into data and back."""
        from numba.core.caching import CompileResultCacheImpl

        return CompileResultCacheImpl(self._dispatcher.py_func)

    def _entry(self, signature: Any, codegen: Any) -> tuple[Path, bytes]:
        """The file, and the stamp. A new stamp overwrites the file, so that old code does not pile up."""
        function = self._dispatcher.py_func
        package = function.__module__.partition(".")[0]
        module = function.__module__.rpartition(".")[2]
        captured = [cell.cell_contents for cell in function.__closure__ or ()]
        variant = str(signature), codegen.magic_tuple(), sys.implementation.cache_tag, captured
        name = f"{module}.{function.__name__}-{_fingerprint(variant, package)[:16]}.nbc"
        tools = numba.__version__, llvmlite.__version__, np.__version__, numba.config.BOUNDSCHECK, int(numba.config.OPT)
        stamp = _fingerprint((self._dispatcher, signature, variant, tools, function.__module__), package)
        return Path(self._numba.locator.get_cache_path(), name), stamp.encode()

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            from numba.core.runtime import rtsys

            rtsys.initialize(context)  # all that stored code needs; Numba's whole refresh takes a quarter of a second
            path, stamp = self._entry(signature, context.codegen())
            checksum, _, data = path.read_bytes().partition(b"\n")
            if checksum == _checksum(stamp, data):
                return self._numba.rebuild(context, pickle.loads(data))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            from numba.core.serialize import dumps

            if self._numba.check_cachable(compiled):
                path, stamp = self._entry(signature, compiled.codegen)
                data = dumps(self._numba.reduce(compiled))
                self._numba.locator.ensure_cache_path()
                with atomic_write(path) as file:
                    file.write(_checksum(stamp, data) + b"\n" + data)


def _checksum(stamp: bytes, data: bytes) -> bytes:
    return hashlib.sha256(stamp + data).hexdigest().encode()


def _fingerprint(value: Any, package: str) -> str:
    """A digest of all that goes into machine code. Functions and classes from outside `package` count by their names.

    Numba copies into a kernel the kernels that it calls, the intrinsics that it uses and the constants that it reads,
    from whichever file. The digest follows those names, and nothing else: comments, docstrings, line numbers and the
    rest of a file do not count. It is taken from the objects in memory, which an upgrade under way cannot change.
    """
    return hashlib.sha256("\0".join(_Walk(package).facts(value)).encode(errors="replace")).hexdigest()


def _names(code: CodeType) -> list[str]:
    inner = [name for constant in code.co_consts if isinstance(constant, CodeType) for name in _names(constant)]
    return sorted({*code.co_names, *inner})


class _Walk:
    """Lists, as text, the facts about a value and about all that it refers to."""

    def __init__(self, package: str) -> None:
        self._package = package
        self._seen: dict[int, int] = {}  # numbers for the functions met so far, which may call each other

    def _is_ours(self, module: str | None) -> bool:
        return (module or "").partition(".")[0] == self._package

    def facts(self, value: Any) -> Iterator[str]:
        yield type(value).__name__
        if isinstance(value, _CONSTANTS):
            yield repr(value)
        elif isinstance(value, np.ndarray):
            yield from (repr((value.dtype, value.shape)), value.tobytes().hex())
        elif isinstance(value, set | frozenset):
            yield from sorted(map(repr, value))
        elif isinstance(value, tuple | list | dict):
            yield repr((len(value), getattr(value, "_fields", ())))
            for item in value.items() if isinstance(value, dict) else value:
                yield from self.facts(item)
        elif isinstance(value, CodeType):
            yield from self._code(value, None)
        elif isinstance(value, types.Type):  # its name lacks the order of a named tuple's fields
            parts = (getattr(value, "fields", ()), value.types) if isinstance(value, types.BaseTuple) else ()
            yield from self.facts((value.name, parts))
        elif isinstance(value, ModuleType):
            yield value.__name__
        elif type(value).__module__.startswith("llvmlite."):
            yield str(value)
        elif callable(value) and id(value) in self._seen:
            yield str(self._seen[id(value)])
        elif callable(value):
            self._seen[id(value)] = len(self._seen)
            yield from self._callable(value)

    def _callable(self, value: Any) -> Iterator[str]:
        if hasattr(value, "py_func"):  # a kernel
            yield from self.facts((sorted(value.targetoptions.items()), dict(value.locals)))
            yield from self._function(value.py_func)
        elif not self._is_ours(getattr(value, "__module__", None)):
            yield str(getattr(value, "__name__", ""))
        elif isinstance(value, type):
            yield from self._class(value)
        else:
            yield from self._extension(inspect.unwrap(getattr(value, "_defn", value)))

    def _class(self, cls: type) -> Iterator[str]:
        members = vars(cls)
        layout = getattr(cls, "_fields", ()), getattr(cls, "_field_defaults", {})
        constants = {k: v for k, v in members.items() if isinstance(v, _CONSTANTS) and not k.startswith("__")}
        yield from self.facts((cls.__name__, layout, constants))
        for member in members.values():
            if isinstance(member, FunctionType) and self._is_ours(member.__module__):
                yield from self._function(member)

    def _extension(self, function: Any) -> Iterator[str]:
        """An intrinsic or an overload. Its data models and implementations are registered beside it, unnamed."""
        if not isinstance(function, FunctionType):
            return
        yield from self._function(function)
        for other in list(function.__globals__.values()):
            if isinstance(other, type | FunctionType) and other.__module__ == function.__module__:
                yield from self.facts(other)

    def _code(self, code: CodeType, docstring: str | None) -> Iterator[str]:
        yield from (code.co_code.hex(), code.co_exceptiontable.hex(), repr((code.co_names, code.co_argcount)))
        yield from self.facts([None if constant is docstring else constant for constant in code.co_consts])

    def _function(self, function: FunctionType) -> Iterator[str]:
        yield from self._code(function.__code__, function.__doc__)
        captured = [cell.cell_contents for cell in function.__closure__ or ()]
        yield from self.facts((function.__defaults__, function.__kwdefaults__, captured))
        names = _names(function.__code__)
        scopes = [function.__globals__]
        for scope in scopes:  # grows by the modules that are named, as in `lanes.load`
            for value in [scope[name] for name in names if name in scope]:
                yield from self.facts(value)
                is_ours = isinstance(value, ModuleType) and self._is_ours(value.__name__)
                if is_ours and not any(vars(value) is known for known in scopes):
                    scopes.append(vars(value))
