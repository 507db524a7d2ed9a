# ALIAS
import sys

from .error_bars.convergence import *  # noqa: F403

sys.modules[__name__] = sys.modules["sage_schur.physics.error_bars.convergence"]
