"""Progress with the time left, on standard error and only on a terminal."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_FORMAT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}, about {remaining} left"


@contextmanager
def progress(description: str) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the fraction done. Work that takes under a second shows nothing."""
    with tqdm(total=1.0, desc=description, bar_format=_FORMAT, delay=1, leave=False, disable=None, miniters=0) as bar:

        def report(fraction: float) -> None:
            bar.update(max(0.0, min(fraction, 0.999) - bar.n))

        yield report
