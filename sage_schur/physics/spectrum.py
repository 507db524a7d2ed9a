# ALIAS
import sys

from .levels.spectrum import *  # noqa: F403

sys.modules[__name__] = sys.modules["sage_schur.physics.levels.spectrum"]
