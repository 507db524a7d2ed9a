"""Keeping what a long run has done: the checkpoint file (docs/files.md), and an orderly end on SIGTERM."""

import json
import os
import signal
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from types import FrameType
from typing import Any

from ..basis.protocols import Key
from ..errors import FileError, SchurWarning
from ..space.engines import RELEASED_BASIS, engine_for
from ..support.archive import FORMAT_VERSION, decode, encode, read_archive, write_archive
from ..support.files import Lock, PathLike, check_writable, file_lock, is_stream, remove_drafts
from ..support.progress import Pace
from .worker import full_version

_KIND = "Checkpoint"
_WRITING = 0.04  # of the run's time; copying the state of an iteration takes the rest of 5%
_LEFT_ALONE = "it was left alone, so delete it or choose another file"
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]

_received: list[int] = []  # the signal, once one has asked this process to end


class _Terminated(BaseException):
    """A signal has asked the process to end."""


@contextmanager
def _handling_endings(handler: Callable[..., None], in_place_of: Callable[[Any], bool]) -> Iterator[dict[int, Any]]:
    """Handle SIGTERM and SIGHUP within the block, where their present handlers pass the test. Yields those."""
    is_possible = threading.current_thread() is threading.main_thread()
    present = {number: signal.getsignal(number) for number in _ENDINGS if is_possible}
    replaced = {number: old for number, old in present.items() if in_place_of(old)}
    try:
        for number in replaced:
            signal.signal(number, handler)
        yield replaced
    finally:
        for number, old in replaced.items():
            signal.signal(number, old)


@contextmanager
def orderly_end() -> Iterator[None]:
    """Let SIGTERM and SIGHUP leave the block as Ctrl-C would, saving and clearing up, before they end the process."""

    def unwind(number: int, _: FrameType | None) -> None:
        if not _received:  # a second signal must not interrupt the clearing up
            _received.append(number)
            raise _Terminated

    with _handling_endings(unwind, lambda old: old == signal.SIG_DFL) as replaced:
        try:
            yield
        finally:
            if _received and _received[0] in replaced:
                signal.signal(_received[0], signal.SIG_DFL)
                signal.raise_signal(_received[0])


def stop_if_asked() -> None:
    """Call this between pieces of work: a signal may have come where Python ignores exceptions, as in a finaliser."""
    if _received:
        raise _Terminated


class Checkpoint:
    """`entries` by name: numbers, text, arrays, and lists and dictionaries of those. An entry must not change in place.

    The `job` is all that the entries depend on, as JSON values.
    """

    def __init__(self, path: PathLike, job: Mapping[str, Any], entries: dict[str, Any]) -> None:
        self.entries = entries
        self._path = path
        self._job = job
        self._pace = Pace(_WRITING)
        self._is_saved = True
        self._has_warned = False
        self._is_writing = False
        self._postponed: Callable[[], None] | None = None

    def put(self, name: str, value: Any, instead_of: str = "") -> None:
        """Set an entry, drop the one that it supersedes, and save if the time allows."""
        stop_if_asked()
        self._is_saved = False
        self.entries[name] = value
        self.entries.pop(instead_of, None)
        self.save_if_due()

    def write(self) -> None:
        """Replace the file, or raise `FileError`."""
        with self._pace.timed():
            content, arrays = encode(self.entries)
            write_archive(self._path, _KIND, {"job": self._job, "version": full_version(), "content": content}, arrays)
        self._is_saved = True

    def save_if_due(self) -> None:
        """Save, unless that would take more than its share of the time."""
        if self._pace.is_due():
            self.save()

    def save(self) -> None:
        """A failure, such as a full disk, is only a warning: the run itself may still end well."""
        self._is_writing = True
        try:
            if not self._is_saved:
                self.write()
        except FileError as error:
            if not self._has_warned:
                self._has_warned = True
                warnings.warn(SchurWarning(f"the checkpoint is not up to date: {error}"), stacklevel=2)
        finally:
            self._is_writing = False
        if self._postponed is not None:
            action = self._postponed
            self._postponed = None
            self.save_before(action)

    def save_before(self, action: Callable[[], None]) -> None:
        """For a signal's handler, which may run in the middle of a write. That write is then finished first."""
        if self._is_writing:
            self._postponed = action
        else:
            self.save()
            action()


@contextmanager
def open_checkpoint(path: PathLike, job: Mapping[str, Any]) -> Iterator[Checkpoint]:
    """The checkpoint of a job, new or resumed. A file of any other job, or one in use, is refused and left alone.

    It is saved when the block ends, however it does, and before the program's own handler of SIGTERM or SIGHUP runs.
    """
    if is_stream(path):
        raise FileError(f"{path} cannot be read back, so it cannot be a checkpoint; give a file name")
    job = json.loads(json.dumps(job))  # as the file will give it back
    with orderly_end(), file_lock(path, patience=0) as lock:
        if lock is Lock.BUSY:
            raise FileError(f"another job is using the checkpoint {path}; wait until it ends, or choose another file")
        checkpoint = Checkpoint(path, job, _read_entries(path, job) if _has_content(path) else {})
        check_writable(path)
        if lock is Lock.HELD:  # or they could be another job's
            remove_drafts(path)
        if not _has_content(path):  # so that another job cannot take the name
            checkpoint.write()

        def save_first(number: int, frame: FrameType | None) -> None:
            checkpoint.save_before(lambda: handlers[number](number, frame))

        with _handling_endings(save_first, callable) as handlers:
            try:
                yield checkpoint
            finally:
                checkpoint.save()


def recorded_basis(path: PathLike) -> Key | None:
    """The key of the basis in which a checkpoint's vectors lie. None if there is no such file yet."""
    if is_stream(path) or not _has_content(path):
        return None
    header, _ = _read(path, header_only=True)
    return header["job"].get("basis")


def _has_content(path: PathLike) -> bool:
    return os.path.isfile(path) and os.path.getsize(path) > 0


def _read(path: PathLike, header_only: bool = False) -> tuple[dict[str, Any], dict[str, Any]]:
    try:
        header, arrays = read_archive(path, header_only)
    except FileError as error:
        raise FileError(f"{error}; as a checkpoint {_LEFT_ALONE}") from error
    if header.get("kind") != _KIND or not isinstance(header.get("job"), dict):
        raise FileError(f"{path} is not a checkpoint; {_LEFT_ALONE}")
    if header["format_version"] < 3:
        header["job"]["basis"] = dict(RELEASED_BASIS)
    key = header["job"].get("basis")
    if key is not None and not (isinstance(key, dict) and "kind" in key):
        raise FileError(f"{path} is damaged; {_LEFT_ALONE}")
    return header, arrays


def _read_entries(path: PathLike, job: Mapping[str, Any]) -> dict[str, Any]:
    header, arrays = _read(path)
    _require_same_job(path, job, header["job"])
    arrays = {name: array[()] for name, array in arrays.items()}  # format 2 holds a complex number as an array
    try:
        entries = {name: value for name, value in decode(header["content"], arrays).items() if _is_final(name, value)}
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise FileError(f"{path} is damaged; {_LEFT_ALONE}") from error
    if header["format_version"] == FORMAT_VERSION and header.get("version") != full_version() and entries:
        message = (
            f"{path} was written by sage_schur {header.get('version')!s:.40}, and this is {full_version()}; its steps "
            "are taken as they are, so delete it if that version may have got them wrong"
        )
        warnings.warn(SchurWarning(message), stacklevel=2)
    return entries


def _is_final(name: str, result: Any) -> bool:
    """A step that did not converge is done again, since this run may have more memory.

    Eigenpairs say so under "converged". Thermal samples and counts of zero levels are lists that end in that flag.
    """
    if isinstance(result, dict):
        return result.get("converged") is not False
    return not (isinstance(result, list) and result[-1:] and result[-1] is False and not name.endswith("under way"))


def _require_same_job(path: PathLike, ours: Mapping[str, Any], theirs: Mapping[str, Any]) -> None:
    differences = _differences({**ours, "basis": None}, {**theirs, "basis": None}, "job")
    if differences:
        what = "command" if "command" in differences else ", ".join(differences[:4])
        raise FileError(f"{path} is the checkpoint of another job (it differs in: {what}); {_LEFT_ALONE}")
    our_key = ours.get("basis")
    their_key = theirs.get("basis")
    if our_key == their_key:
        return
    cure = _LEFT_ALONE
    if our_key and their_key and our_key["kind"] != their_key["kind"]:
        cure = f"resume it with --engine {engine_for(their_key).name}, or choose another file"
    raise FileError(f"{path} is the checkpoint of another job (it differs in: the basis); {cure}")


def _differences(ours: Any, theirs: Any, name: str) -> list[str]:
    """The innermost names under which two JSON values differ. A name that one lacks counts as null there."""
    if isinstance(ours, dict) and isinstance(theirs, dict):
        return [found for key in ours | theirs for found in _differences(ours.get(key), theirs.get(key), key)]
    return [] if ours == theirs else [name]
