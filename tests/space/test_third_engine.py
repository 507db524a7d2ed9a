"""An engine needs only the protocols and one registration. This toy has a basis of physical states alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pytest
import scipy.sparse as sp
from running import assert_close

import sage_schur as ss
from sage_schur.basis.protocols import Basis, Compiled, Engine, Part
from sage_schur.space import engines
from sage_schur.support.linear import SparseAction

LATTICE = engines.engine_named("lattice")


@dataclass(frozen=True)
class ToyBasis(Basis):
    """The lattice's physical states, with signs that the `seed` chooses. So two seeds give two bases."""

    request: object = None
    seed: int = 0

    @cached_property
    def hidden(self):
        return LATTICE.basis(self.request, None)

    @cached_property
    def columns(self):
        signs = np.random.default_rng(self.seed).choice([-1.0, 1.0], self.size)
        return sp.csr_array(self.hidden.frame @ sp.diags_array(signs))

    key = property(lambda self: {"kind": "toy", "seed": self.seed})
    basis = property(lambda self: self)
    size = property(lambda self: self.hidden.dimension)
    positions = property(lambda self: np.arange(self.size))
    levels = property(lambda self: np.rint(abs(self.columns.T) ** 2 @ self.hidden.levels).astype(int))

    def derived(self, request):
        return ToyBasis(request, self.seed)

    def sectors(self, hamiltonian):
        parts = []
        for named in self.hidden.sectors(hamiltonian):
            weights = (abs(self.columns[named.part.positions]) ** 2).sum(axis=0)
            parts.append(named._replace(part=ToyPart(self, np.flatnonzero(weights > 0.5), named.part)))
        return parts

    def holds(self, part):
        return self.hidden.holds(part.hidden)

    def transfer(self, part, vectors):
        return self.columns.T @ self.hidden.transfer(part.basis.hidden, part.basis.columns[:, part.positions] @ vectors)

    def sizes_by_level(self, top):
        return self.hidden.sizes_by_level(top)

    def label(self, position):
        return f"|{position}>"

    def index(self, label):
        return int(label.strip("|>"))


@dataclass(frozen=True, eq=False)
class ToyPart(Part):
    basis: ToyBasis = None
    positions: np.ndarray = None
    hidden: Part = None

    size = property(lambda self: len(self.positions))
    levels = property(lambda self: self.basis.levels[self.positions])


@dataclass(frozen=True)
class ToyOperator(Compiled):
    hidden: Compiled
    basis: ToyBasis

    def between(self, target, source):
        matrix = self.hidden.between(target.basis.hidden, source.basis.hidden).sparse()
        left = target.basis.columns[:, target.positions]
        return SparseAction(sp.csr_array(left.T @ matrix @ source.basis.columns[:, source.positions]))

    def on_vacuum(self):
        return self.basis.columns.T @ self.hidden.on_vacuum()


class ToyEngine(Engine):
    name = "toy"
    kind = "toy"
    needs_gap = False
    seed = 1

    def basis(self, request, hamiltonian):
        return ToyBasis(request, self.seed)

    def restore(self, request, key):
        return ToyBasis(request, key["seed"])

    def cost(self, basis, hamiltonian, vectors):
        return LATTICE.cost(basis.hidden, hamiltonian, vectors)

    def require_room(self, basis, hamiltonian, vectors):
        LATTICE.require_room(basis.hidden, hamiltonian, vectors)

    def compile(self, operator, basis):
        return ToyOperator(LATTICE.compile(operator, basis.hidden), basis)


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setattr(engines, "ENGINES", (*engines.ENGINES, ToyEngine()))


MODEL = {"N": 2, "group": "SU", "cutoff": 8, "parameters": {"lam": 0.05}}
H = "yang-mills"
O = "tr(X1^2)"
SOLVERS = {
    "spectrum": lambda **model: ss.spectrum(H, 4, observe=O, **model).expectation[O],
    "adjoint": lambda **model: ss.spectrum(H, 3, irrep="adjoint", charge="L12=1", **model).energies,
    "converge": lambda **model: ss.converge(H, 1, tolerance=1e-2, **model).energies,
    "bps": lambda **model: ss.bps("dilatation", N=3, group="SU", degrees=(3, 3), engine=model["engine"]).total,
    "evolve": lambda **model: ss.evolve(H, [0, 1], initial=O, observe=O, **model).expectation[O],
    "lanczos": lambda **model: ss.lanczos_coefficients(H, 2, initial=O, **model).b,
    "thermal": lambda **model: ss.thermal(H, 3, observe=O, **model).expectation[O],
    "correlator": lambda **model: ss.correlator(H, O, [0, 1], charge="L12=0", **model).values,
    "correlator of a matrix": lambda **model: ss.correlator(H, "X1", [0, 1], **model).values,
    "sweep": lambda **model: ss.sweep(H, {"m": [1, 2]}, 2, observe=O, **model).expectation[O],
}


@pytest.mark.filterwarnings("ignore::sage_schur.TruncationWarning")
@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_gives_the_same_on_it(solver):
    assert_close(SOLVERS[solver](**MODEL, engine="toy"), SOLVERS[solver](**MODEL, engine="lattice"), 1e-8)


def test_its_states_stay_in_its_basis(tmp_path, monkeypatch):
    levels = ss.spectrum(H, 1, engine="toy", **MODEL)
    ss.save(levels.states[0], tmp_path / "state.npz")
    higher = ss.System(H, engine="toy", **MODEL | {"cutoff": 10})
    assert_close(ss.evolve(H, [1], initial=levels.states[0], parameters=MODEL["parameters"]).survival, [1])

    monkeypatch.setattr(ToyEngine, "seed", 2)
    state = ss.load(tmp_path / "state.npz")
    assert state.space.size == state.space.dimension == levels.dimension
    assert_close(state.expectation(H), levels.energies[0])
    assert_close(state.in_space(higher.space).expectation(H), levels.energies[0])
    for engine in ("toy", "lattice"):
        with pytest.raises(ss.SpaceMismatchError, match="basis"):
            state.overlap(ss.spectrum(H, 1, engine=engine, **MODEL).states[0])
    with pytest.raises(ss.UnsupportedError, match="use the toy engine"):
        ss.TruncatedOperator(O, state.space, engine="lattice")


def test_a_checkpoint_is_not_resumed_in_another_basis(tmp_path):
    ss.spectrum(H, 1, engine="lattice", checkpoint=tmp_path / "levels.npz", **MODEL)
    with pytest.raises(ss.SchurError):
        ss.spectrum(H, 1, engine="toy", checkpoint=tmp_path / "levels.npz", **MODEL)
