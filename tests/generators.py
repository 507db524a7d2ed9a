"""The generators of the gauge groups as a textbook writes them."""

from functools import cache

import numpy as np
from scipy.linalg import orth


@cache
def generators(group, N):
    """Hermitian matrices with tr T^a T^b = δ_ab. Those of SO(N) and USp(N) have T = −K Tᵀ K⁻¹."""
    units = np.eye(N * N).reshape(-1, N, N)
    T = np.concatenate([units + units.swapaxes(1, 2), 1j * (units - units.swapaxes(1, 2))])
    if group == "SU":
        T -= np.einsum("aii,jk->ajk", T, np.eye(N)) / N
    elif group != "U":
        K = np.eye(N) if group == "SO" else np.kron([[0, 1], [-1, 0]], np.eye(N // 2))
        T -= K @ T.swapaxes(1, 2) @ K.T
    columns = orth(T.reshape(len(T), -1).view(float).T)
    return columns.T.copy().view(complex).reshape(-1, N, N)
