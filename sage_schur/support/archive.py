"""The archive that holds everything the package stores: a NumPy .npz file with a JSON header (docs/files.md)."""

import json
import zipfile
import zlib
from collections.abc import Callable, Mapping
from tokenize import TokenError
from typing import Any

import numpy as np

from ..errors import FileError
from .files import PathLike, atomic_write
from .memory import require_memory
from .numbers import Array

FORMAT_VERSION = 3

Archive = tuple[dict[str, Any], dict[str, Array]]
Fields = dict[str, Any]

_DAMAGE = (ValueError, KeyError, TypeError, EOFError, SyntaxError, RuntimeError, MemoryError, OverflowError)


def encode(
    value: Any, take_apart: Callable[[Any], tuple[str, Fields] | None] = lambda _: None
) -> tuple[Any, dict[str, Array]]:
    """A value as JSON, and the arrays that the JSON names. `take_apart` gives the kind and the fields of an object.

    >>> encode({"v": np.arange(2), "z": (1j, None)})
    ({'mapping': {'v': {'array': 'array0'}, 'z': [{'complex': [0.0, 1.0]}, None]}}, {'array0': array([0, 1])})
    """
    arrays: dict[str, Array] = {}

    def encoded(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            name = f"array{len(arrays)}"
            arrays[name] = item
            return {"array": name}
        if isinstance(item, list | tuple):
            return [encoded(part) for part in item]
        if isinstance(item, Mapping):
            return {"mapping": {key: encoded(part) for key, part in item.items()}}
        if isinstance(item, complex):
            return {"complex": [float(item.real), float(item.imag)]}
        if isinstance(item, np.generic):
            return item.item()
        parts = take_apart(item)
        if parts is None:
            return item
        kind, fields = parts
        return {"kind": kind, **encoded(fields)}

    return encoded(value), arrays


def decode(content: Any, arrays: Mapping[str, Array], build: Callable[[str, Fields], Any] | None = None) -> Any:
    """Undo `encode`; tuples come back as lists. `build` makes an object from its kind and its fields."""
    if isinstance(content, list):
        return [decode(item, arrays, build) for item in content]
    if not isinstance(content, dict):
        return content
    if "array" in content:
        return arrays[content["array"]]
    if "complex" in content:
        return complex(*content["complex"])
    fields = {key: decode(item, arrays, build) for key, item in content["mapping"].items()}
    return build(content["kind"], fields) if build and "kind" in content else fields


def write_archive(path: PathLike, kind: str, header: Mapping[str, Any], arrays: Mapping[str, Array]) -> None:
    """Write a NumPy .npz file: the arrays, and a JSON header with the kind and the format version."""
    text = json.dumps({"format": "sage_schur", "format_version": FORMAT_VERSION, "kind": kind, **header})
    members = {"header": np.frombuffer(text.encode(), np.uint8), **arrays}
    with atomic_write(path) as file, zipfile.ZipFile(file, "w") as archive:
        for name, array in members.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_archive(path: PathLike, header_only: bool = False) -> Archive:
    """The header and the arrays of a file from `write_archive`, every checksum verified.

    The header's "format_version" is that of the file, an integer up to FORMAT_VERSION. Callers migrate older ones.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            names = ["header.npy"] if header_only else archive.namelist()
            require_memory(sum(archive.getinfo(name).file_size for name in names), str(path), "use a larger machine")
            arrays = {name.removesuffix(".npy"): _read_member(archive, name) for name in names}
        header = json.loads(arrays.pop("header").tobytes())
        version = header["format_version"] = int(header["format_version"])
        if header["format"] != "sage_schur" or version < 1:
            raise ValueError("a foreign header")
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror or error}") from error
    except (zipfile.BadZipFile, zlib.error, TokenError, *_DAMAGE) as error:
        message = f"{path} is damaged, cut short, or not a sage_schur file"
        if isinstance(error, zipfile.BadZipFile) and str(path).lower().endswith((".json", ".csv")):
            message += "; JSON and CSV are for other programs, and load reads what save or --out F.npz writes"
        raise FileError(message) from error
    check_version(path, version)
    return header, arrays


def _read_member(archive: zipfile.ZipFile, name: str) -> Array:
    with archive.open(name) as member:
        array = np.lib.format.read_array(member, allow_pickle=False)
        if member.read(1):  # zipfile verifies the checksum only on reaching the end
            raise ValueError("data after an array")
    return array


def check_version(path: PathLike, version: int) -> None:
    """Refuse a file whose format is newer than this code."""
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
