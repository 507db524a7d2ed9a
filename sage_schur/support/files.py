"""Atomic writing, and the archive that holds everything the package stores (docs/files.md)."""

import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from ..errors import FileError
from .memory import require_memory
from .numbers import Array

FORMAT_VERSION = 1

PathLike = str | os.PathLike[str]
Archive = tuple[dict[str, Any], dict[str, Array]]

_DAMAGE = (ValueError, KeyError, TypeError, EOFError, SyntaxError, RuntimeError, MemoryError, OverflowError)


def check_writable(path: PathLike) -> None:
    """Fail now, not after the computation, if a result could not be written there."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise FileError(f"cannot write {path}: it is a folder; give a file name")
    if not target.parent.is_dir():
        raise FileError(f"cannot write {path}: its folder does not exist")
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise FileError(f"cannot write {path}: it is read-only")


@contextmanager
def atomic_write(path: PathLike) -> Iterator[IO[bytes]]:
    """Yield a binary file that replaces `path` once it is complete. On any failure `path` is untouched."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        if target.exists() and not target.is_file():  # a device or a pipe must not be replaced
            with open(target, "wb") as file:
                yield file
            return
        with open(draft, "wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror or error}; nothing was changed") from error
    finally:
        with suppress(OSError):
            draft.unlink()


def write_archive(path: PathLike, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
    """Write a NumPy .npz file: the arrays, and a JSON header with the kind and the format version."""
    text = json.dumps({"format": "sage_schur", "format_version": FORMAT_VERSION, "kind": kind, **header})
    members = {"header": np.frombuffer(text.encode(), np.uint8), **arrays}
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in members.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_archive(path: PathLike) -> Archive:
    """The header and the arrays of a file from `write_archive`, every checksum verified."""
    try:
        with zipfile.ZipFile(path) as archive:
            require_memory(sum(item.file_size for item in archive.infolist()), str(path), "use a larger machine")
            arrays = {name.removesuffix(".npy"): _read_member(archive, name) for name in archive.namelist()}
        header = json.loads(arrays.pop("header").tobytes())
        version = int(header["format_version"])
        if header["format"] != "sage_schur" or version < 1:
            raise ValueError("a foreign header")
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror or error}") from error
    except (zipfile.BadZipFile, zlib.error, TokenError, *_DAMAGE) as error:
        raise FileError(f"{path} is damaged, cut short, or not a sage_schur file") from error
    check_version(path, version)
    return header, arrays


def _read_member(archive: zipfile.ZipFile, name: str) -> Array:
    with archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read(1):  # zipfile verifies the checksum only on reaching the end
            raise ValueError("data after an array")
    return array


def check_version(path: PathLike, version: int) -> None:
    if version > FORMAT_VERSION:
        raise FileError(
            f"{path} has format version {version}, newer than {FORMAT_VERSION}; upgrade sage_schur to read it"
        )


def pack_numbers(values: Array) -> Array:
    """An array fit for an archive: Python integers become int64, or decimal strings if they pass 64 bits."""
    if values.dtype != object:
        return values
    try:
        return values.astype(np.int64)
    except OverflowError:
        return np.array([str(value) for value in values.flat], "S").reshape(values.shape)


def unpack_numbers(stored: Array) -> Array:
    """Undo `pack_numbers`: floats stay, and integers become Python's.

    >>> unpack_numbers(pack_numbers(np.array([2**70], object))).tolist()
    [1180591620717411303424]
    """
    if stored.dtype.kind == "S":
        return np.array([int(value) for value in stored.flat], object).reshape(stored.shape)
    return stored.astype(object) if stored.dtype.kind == "i" else stored.astype(float)
