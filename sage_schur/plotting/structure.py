"""The entries of an operator, and the weight of a state on each level."""

import numpy as np
from matplotlib.colors import LogNorm

from ..space.state import State
from ..space.truncated import TruncatedOperator
from .curves import Drawn
from .marks import scale_x
from .style import panels
from .titles import describe, expression


def sparsity(result: TruncatedOperator) -> Drawn:
    matrix = result.sparse(physical=False).tocoo()
    size, kept = matrix.shape[0], matrix.data != 0
    pixels = min(size, 400)
    image = np.zeros((pixels, pixels))
    rows, columns = (index[kept].astype(np.int64) * pixels // size for index in (matrix.row, matrix.col))
    np.maximum.at(image, (rows, columns), abs(matrix.data[kept]))
    figure, (axes,) = panels()
    largest = image.max() or 1
    norm = LogNorm(max(image[image > 0].min(initial=largest / 10), largest * 1e-5), largest)
    masked, extent = np.ma.masked_equal(image, 0), (0, size, size, 0)
    shown = axes.imshow(masked, norm=norm, cmap="viridis_r", extent=extent, interpolation="nearest")
    figure.colorbar(shown, label="size of the entry" if pixels == size else "size of the largest entry")
    axes.set(xlabel="ket", ylabel="bra")
    axes.set_title(f"{size:,} labels, {kept.sum() / size:.1f} entries a row")
    return figure, [expression("O", repr(result.operator)), *describe(result.space.arguments())]


def level_weights(result: State) -> Drawn:
    figure, (axes,) = panels()
    weights = result.level_weights()
    levels = np.flatnonzero(weights > 1e-30)
    axes.bar(levels, weights[levels], log=len(levels) > 1)
    is_weighted = set(result.space.arguments().get("weights") or ()) - {1}
    axes.set(xlabel=r"level $\Sigma\, w_I n_I$" if is_weighted else "quanta", ylabel="weight")
    scale_x(axes, np.arange(len(weights)), is_whole=True)
    return figure, describe(result.space.arguments())
