"""Precomputed data on disk. Deleting any of it, at any time, is safe."""

import hashlib
import os
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..errors import FileError
from .archive import read_archive, write_archive
from .files import file_lock
from .numbers import Array

# Raise this whenever a cached quantity changes its meaning or layout.
_GENERATION = 1
_PATIENCE_SECONDS = 600  # the holder of a lock may have been suspended


def cache_folder() -> Path:
    """Under $SAGE_SCHUR_CACHE, or else in the user's cache folder. It may not exist yet."""
    from platformdirs import user_cache_path

    root = os.environ.get("SAGE_SCHUR_CACHE")
    return (Path(root).expanduser() if root else user_cache_path("sage_schur")) / f"v{_GENERATION}"


def cached_arrays(name: str, key: object, compute: Callable[[], dict[str, Array]]) -> dict[str, Array]:
    """The result of `compute`, kept on disk under `name` and `repr(key)`.

    A lock lets one process compute while others wait. A damaged file is recomputed, and where the folder
    cannot be written the result is just returned.
    """
    identity = f"{name} {key!r}"
    path = cache_folder() / f"{name}-{hashlib.sha256(identity.encode()).hexdigest()[:24]}.npz"

    def stored() -> dict[str, Array] | None:
        try:
            header, arrays = read_archive(path)
        except FileError:
            return None
        return arrays if header.get("identity") == identity and header.get("names") == sorted(arrays) else None

    arrays = stored()
    if arrays is not None:
        return arrays
    with suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
    with file_lock(path, _PATIENCE_SECONDS):  # it only saves time, so go on even without it
        arrays = stored()
        if arrays is None:
            arrays = compute()
            with suppress(FileError):
                write_archive(path, "cache", {"identity": identity, "names": sorted(arrays)}, arrays)
    return arrays
