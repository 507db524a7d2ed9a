"""The check for zero levels that an eigensolver has missed."""

import numpy as np
import pytest

from sage_schur.solvers.kernel import unexplained


@pytest.mark.parametrize("seed", range(6))
def test_it_passes_just_the_whole_kernel(seed):
    random = np.random.default_rng(seed)
    size = 200
    zeros = int(random.integers(1, 40))
    entries = random.standard_normal((size, size)) + 1j * (seed % 2) * random.standard_normal((size, size))
    frame = np.linalg.qr(entries if seed % 2 else entries.real)[0]
    levels = np.concatenate([np.zeros(zeros), np.geomspace(1e-2, 1e2, size - zeros)])
    H = (frame * levels) @ frame.conj().T

    def check(count):
        return unexplained(H.__matmul__, frame[:, :count], np.copy, 1e-11, 1e-2)

    assert check(zeros) is None
    missing = check(zeros - 1)
    assert np.linalg.norm(frame[:, zeros - 1].conj() @ missing) > 0.5 * np.linalg.norm(missing)


def test_zero_levels_that_are_not_physical_do_not_count():
    H = np.diag([0.0, 0.0, 1.0, 2.0]).__matmul__
    physical = np.diag([1.0, 0.0, 1.0, 1.0]).__matmul__
    assert unexplained(H, np.eye(4)[:, :1], physical, 1e-12, 1.0) is None
