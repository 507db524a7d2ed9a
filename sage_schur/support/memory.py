"""How much memory a job may take."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import psutil

from ..errors import ParameterError, TooLargeError
from .cgroups import granted_memory
from .numbers import real

_POWERS = {"k": 1, "m": 2, "g": 3, "t": 4}
_share: ContextVar[float] = ContextVar("share", default=math.inf)


def memory_limit(max_memory: Any = None) -> float:
    """The bytes allowed: `max_memory`, or else what the machine, its cgroups and `ulimit -v` leave.

    A bare number counts gigabytes if it is under 10,000, and bytes otherwise.

    >>> memory_limit("500 MB"), memory_limit(8)
    (500000000.0, 8000000000.0)
    """
    return min(_share.get(), _machine_limit() if max_memory is None else _bytes(max_memory))


@contextmanager
def memory_share(size: float) -> Iterator[None]:
    """Allow at most this many bytes within the block: a worker's part of what its machine has."""
    token = _share.set(size)
    try:
        yield
    finally:
        _share.reset(token)


def _bytes(max_memory: Any) -> float:
    match = re.fullmatch(r"([^a-z]*(?:e\d+)?)\s*(?:([kmgt])(i?))?(b?)", str(max_memory).strip().lower())
    if not match:
        raise ParameterError(f"the memory limit must be a size such as 8GB or 500MB, not {max_memory!r:.40}")
    number, prefix, is_binary, has_b = match.groups()
    size = real(number, "the memory limit", positive=True)
    if prefix:
        return size * (1024 if is_binary else 1000) ** _POWERS[prefix]
    return size if has_b or size >= 1e4 else size * 1e9


def _machine_limit() -> float:
    limits = [0.9 * min(psutil.virtual_memory().total, granted_memory())]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space > 0:
            limits.append(address_space - process.memory_info().vms)
    return float(min(limits))


def size_text(size: float) -> str:
    """A number of bytes, for a message.

    >>> size_text(2.5e9), size_text(3e7)
    ('2.5 GB', '30 MB')
    """
    size = min(size, 1e300)
    return f"{size / 1e9:.3g} GB" if size >= 1e9 else f"{size / 1e6:.3g} MB"


def require_memory(needed: float, job: str, cure: str, max_memory: Any = None) -> None:
    """Refuse a job, before it allocates, if it would pass the limit."""
    limit = memory_limit(max_memory)
    if needed > limit:
        raise TooLargeError(f"{job} needs about {size_text(needed)}, and {size_text(limit)} is allowed; {cure}")
