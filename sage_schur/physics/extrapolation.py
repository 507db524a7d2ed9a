# ALIAS
import sys

from .large_n.extrapolation import *  # noqa: F403

sys.modules[__name__] = sys.modules["sage_schur.physics.large_n.extrapolation"]
