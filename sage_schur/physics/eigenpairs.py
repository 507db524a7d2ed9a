# ALIAS
import sys

from .levels.eigenpairs import *  # noqa: F403

sys.modules[__name__] = sys.modules["sage_schur.physics.levels.eigenpairs"]
