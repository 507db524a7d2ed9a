"""Run as `symbolic.py MODEL CUTOFF [N]`: build a symbolic matrix, and with N time only its first evaluation."""

import json
import sys
import time

import sage_schur

matrix = sage_schur.symbolic_matrix(sys.argv[1], sys.argv[2])
output = {"dimension": len(matrix.labels)}
if len(sys.argv) > 3:
    spectrum = sage_schur.spectrum  # imported on first use, which is not to be timed
    start = time.perf_counter()
    levels = spectrum(matrix, 20, N=sys.argv[3], parameters={"lam": 2.5})
    output = {"seconds": time.perf_counter() - start, "dimension": levels.dimension, "energies": list(levels.energies)}
print(json.dumps(output))
