"""Files: written atomically, locked against other jobs, and read as people save them (docs/files.md)."""

import codecs
import csv
import enum
import errno
import glob
import hashlib
import io
import os
import re
import shutil
import stat
import sys
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from ..errors import FileError

PathLike = str | os.PathLike[str]

_STANDARD_STREAMS = {"/dev/stdout": 1, "/dev/stderr": 2}
_MOST_LINKS = 40
_DRAFT_NAME = 60  # characters of a name that its draft repeats; each may take 4 of the 255 bytes allowed
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def descriptor_named(path: PathLike) -> int | None:
    """The open file that a name such as /dev/stdout or /dev/fd/3 stands for.

    >>> descriptor_named("/dev/stdout"), descriptor_named("levels.csv")
    (1, None)
    """
    name = os.path.abspath(path)
    for _ in range(_MOST_LINKS):
        match = re.fullmatch(rf"/(?:dev|proc/self|proc/{os.getpid()})/fd/(\d+)", name)
        if match:
            return int(match[1])
        if name in _STANDARD_STREAMS or not os.path.islink(name):
            break
        name = os.path.abspath(os.path.join(os.path.dirname(name), os.readlink(name)))
    return _STANDARD_STREAMS.get(name)


def is_stream(path: PathLike) -> bool:
    """Whether it is a pipe, a device or an open file, which can be written to but not replaced or read back."""
    if descriptor_named(path) is not None:
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _check_target(path: PathLike) -> None:
    """Moving a file into place ignores the old file's permissions, so they are checked here."""
    if os.path.isdir(path) or not os.path.basename(path):
        raise FileError(f"cannot write {path}: it is a folder; give a file name")
    descriptor = descriptor_named(path)
    if descriptor is not None:
        os.fstat(descriptor)  # fails if it is closed
    elif os.path.exists(path):
        if not os.access(path, os.W_OK) or not os.stat(path).st_mode & 0o222:  # the mode binds root too
            raise FileError(f"cannot write {path}: it is read-only")
    elif not os.path.isdir(os.path.dirname(os.path.realpath(path))):
        raise FileError(f"cannot write {path}: its folder does not exist")
    else:
        with suppress(FileNotFoundError):
            os.stat(path)  # fails if the name is too long


@contextmanager
def _draft(target: Path) -> Iterator[IO[bytes]]:
    """A new file beside `target`, with its owner and permissions if it exists. Removed unless it is moved."""
    draft = target.with_name(f".{target.name[:_DRAFT_NAME]}.{uuid.uuid4().hex[:8]}.tmp")
    old = target.stat() if target.exists() else None
    mode = old.st_mode & 0o777 if old else 0o666
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if old:
                for owner in (-1, old.st_uid):  # anyone may keep the group, but only root the owner
                    with suppress(OSError, AttributeError):
                        os.chown(draft, owner, old.st_gid)
                with suppress(OSError):
                    shutil.copystat(target, draft)
            yield file
    finally:
        with suppress(OSError):
            draft.unlink()


def remove_drafts(path: PathLike) -> None:
    """Delete what writers of this file left behind when they were killed. Nobody else may be writing it."""
    target = Path(os.path.realpath(path))
    if len(target.name) >= _DRAFT_NAME:
        return  # its drafts cannot be told from those of another file
    for draft in target.parent.glob(f".{glob.escape(target.name)}.{'[0-9a-f]' * 8}.tmp"):
        with suppress(OSError):
            draft.unlink()


def check_writable(path: PathLike) -> None:
    """Fail now, not after the computation, if a result could not be written there."""
    try:
        _check_target(path)
        if is_stream(path):
            return
        target = Path(os.path.realpath(path))
        with _draft(target):
            folder = target.parent.stat()
        sticky = folder.st_mode & stat.S_ISVTX and target.exists()
        if sticky and os.geteuid() not in (0, folder.st_uid, target.stat().st_uid):
            raise FileError(f"cannot write {path}: in its folder only its owner may replace it")
    except OSError as error:
        locked = error.errno in (errno.EACCES, errno.EPERM, errno.EROFS)
        cause = "its folder is read-only, and a new copy must be made there first" if locked else error.strerror
        raise FileError(f"cannot write {path}: {cause}") from error


@contextmanager
def atomic_write(path: PathLike) -> Iterator[IO[bytes]]:
    """Yield a binary file that replaces `path` once it is complete. On any failure `path` is untouched."""
    try:
        _check_target(path)
        if is_stream(path):
            content = io.BytesIO()
            yield content
            sys.stdout.flush()
            descriptor = descriptor_named(path)  # opening it again would erase what `>>` has kept
            with open(path if descriptor is None else os.dup(descriptor), "wb") as stream:
                stream.write(content.getbuffer())
            return
        target = Path(os.path.realpath(path))
        with _draft(target) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
            os.replace(file.name, target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FileError(f"cannot write {path}: {error.strerror or error}; nothing was changed") from error


class Lock(enum.Enum):
    """What came of asking for a lock."""

    HELD = "this process has it"
    BUSY = "another process has it"
    UNAVAILABLE = "the file system has no locks, as some networked ones, or is read-only"


def _lock_file(path: PathLike) -> Path:
    target = Path(os.path.realpath(path))
    digest = hashlib.sha256(os.fsencode(target.name)).hexdigest()[:8]
    return target.with_name(f".{target.name[:_DRAFT_NAME]}.{digest}.lock")


@contextmanager
def file_lock(path: PathLike, patience: float) -> Iterator[Lock]:
    """Wait at most `patience` seconds for the sole use of `path`, and say what came of it. A kill frees the lock."""
    import filelock  # only now, since it slows the start of every command

    lock = filelock.FileLock(_lock_file(path), fallback_to_soft=False)  # a soft lock would outlive a kill
    try:
        lock.acquire(timeout=patience)
        outcome = Lock.HELD
    except filelock.Timeout:
        outcome = Lock.BUSY
    except (OSError, NotImplementedError):
        outcome = Lock.UNAVAILABLE
    try:
        yield outcome
    finally:
        if outcome is Lock.HELD:
            with suppress(OSError):
                os.unlink(lock.lock_file)  # whoever waits on it sees that, and makes a new one
            lock.release()


def read_bytes(path: PathLike, most_bytes: int) -> bytes:
    """The content of a file or a pipe. One that is longer than `most_bytes` is refused."""
    try:
        with open(path, "rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise FileError(f"cannot read {path}: {error.strerror or error}") from error
    if len(data) > most_bytes:
        raise FileError(f"{path} is larger than the limit of {most_bytes // 1000} kB")
    return data


def read_text(path: PathLike, most_bytes: int) -> str:
    """The text of a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with "\\n" for every line end."""
    data = read_bytes(path, most_bytes)
    for encoding in encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a\0")
    raise FileError(f"{path} is not text in a known encoding; save it as UTF-8")


def encodings(data: bytes) -> list[str]:
    """Those that the bytes may be in, the likeliest first."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    if data.rstrip(b"\0").count(0) > len(data) // 8:  # UTF-16 with no mark: ASCII has every other byte zero
        return ["utf-16-le" if data[1::2].count(0) > data[::2].count(0) else "utf-16-be"]
    # The other Windows code pages agree with 1252 on ASCII, so comments in them do no harm.
    return ["utf-8", "cp1252", "latin-1"]


def typed_number(text: str) -> float:
    """A cell of a table, which may have a decimal comma."""
    return float(text.replace("−", "-").replace(",", ".").replace(" ", "").replace("\xa0", ""))


def harmless(cell: object) -> object:
    """Keep a spreadsheet from running text as a formula."""
    if not isinstance(cell, str) or not cell.lstrip().startswith(("=", "+", "-", "@")):
        return cell
    try:
        typed_number(cell)
    except ValueError:
        return "'" + cell
    return cell


def write_csv(path: PathLike, columns: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    """Write a table that a spreadsheet opens, atomically."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(harmless, row) for row in [columns, *rows])
    with atomic_write(path) as file:  # Excel needs the mark to recognise UTF-8
        file.write(text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig"))
