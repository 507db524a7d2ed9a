import importlib

import pytest


@pytest.fixture
def iterate(monkeypatch):
    """Call it to send even small sectors through Davidson and Lanczos, with no dense rescue."""

    def force():
        for name in ("levels.eigenpairs", "dynamics.evolution", "dynamics.lehmann", "levels.zero_levels"):
            module = importlib.import_module(f"sage_schur.physics.{name}")
            for limit in {"DENSE_SIZE", "DENSE_RESCUE_SIZE", "DENSE_DIMENSION"} & set(vars(module)):
                monkeypatch.setattr(module, limit, 0)
        monkeypatch.setattr("sage_schur.physics.dynamics.lehmann.is_small", lambda sector: False)

    return force


@pytest.fixture(params=["dense", "iterative"])
def path(request, iterate):
    if request.param == "iterative":
        iterate()
    return request.param
