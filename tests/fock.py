"""An oracle that shares nothing with the package: one oscillator for each entry of each matrix.

A state is a list of occupation numbers, with Jordan–Wigner signs for the fermions. The singlets are the states of zero
colour weight that the raising Gauss generators annihilate. Any other multiplet is held as its highest member.

An operator is plain data: a list of (coefficient, traces). A trace is a tuple of letters (kind, species), with kind
"X", "P", "A" or "Ad". A boson's species is its number, from 1, and a fermion's is its name. Letters act in the order
written. `term` builds such a list from short text, lists add with +, and `spell` gives the text that the package reads.

>>> H = term(0.5, "P1 P1") + term(0.5, "X1 X1") + term(1.25, "f† f")
>>> spell(H, ["f"])
'fermions f; 0.5*tr(P1*P1) + 0.5*tr(X1*X1) + 1.25*tr(f†*f)'
>>> Fock(2, 1, ["f"], cutoff=2, group="SU").singlets.energies(H).round(9).tolist()
[1.5, 3.5, 3.75]
"""

import re
from functools import cache, cached_property
from itertools import combinations, combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

DAGGER = {"X": "X", "P": "P", "A": "Ad", "Ad": "A"}


def letters(text):
    """The word "X1 Ad2 f† f" as data."""

    def letter(name):
        if match := re.fullmatch(r"(X|P|Ad|A)(\d+)", name):
            return match[1], int(match[2])
        return "Ad" if name.endswith("†") else "A", name.rstrip("†")

    return tuple(map(letter, text.split()))


def term(coefficient, *traces):
    return [(coefficient, tuple(map(letters, traces)))]


def scaled(factor, operator):
    return [(factor * c, traces) for c, traces in operator]


def times(left, right):
    return [(a * b, s + t) for a, s in left for b, t in right]


def dagger(operator):
    return [
        (c.conjugate(), tuple(tuple((DAGGER[kind], s) for kind, s in word[::-1]) for word in traces[::-1]))
        for c, traces in operator
    ]


def angular_momentum(I, J):
    return term(1, f"X{I} P{J}") + term(-1, f"X{J} P{I}")


def spell(operator, fermions=(), matrix=False):
    """The text of an operator, after a declaration of `fermions`. With `matrix`, first words are not traced."""

    def number(c):
        real, imaginary = float(c.real), float(c.imag)
        return f"({real!r} + ({imaginary!r})*i)" if imaginary else f"({real!r})" if real < 0 else repr(real)

    def word(w):
        return "*".join(s + "†" * (kind == "Ad") if isinstance(s, str) else f"{kind}{s}" for kind, s in w) or "1"

    terms = [
        "*".join([number(c), *(word(w) if matrix and not k else f"tr({word(w)})" for k, w in enumerate(traces))])
        for c, traces in operator
    ]
    return (f"fermions {', '.join(fermions)}; " if fermions else "") + " + ".join(terms)


class Kets(NamedTuple):
    """Terms amplitude·|occupations⟩, each of which came from the state number `origin`."""

    occupations: np.ndarray
    origin: np.ndarray
    amplitude: np.ndarray

    @classmethod
    def of(cls, occupations):
        return cls(occupations, np.arange(len(occupations)), np.ones(len(occupations)))

    def take(self, rows):
        return Kets(*(array[rows] for array in self))


def unitary(group, N):
    """Cosines make each diagonal T even or odd under i → N − 1 − i; the first is the U(1)."""
    unit = np.eye(N)
    cosines = [np.cos(np.pi * k * (np.arange(N) + 0.5) / N).round(15) for k in range({"U": 0, "SU": 1}[group], N)]
    matrices = [np.outer(unit[i], unit[j]) for i in range(N) for j in range(N) if i != j]
    return np.array(matrices + [np.diag(c / np.linalg.norm(c)) for c in cosines]).reshape(-1, N, N)


def keeping_a_form(group, N):
    """Those with T = −K Tᵀ K⁻¹, for an antidiagonal K. Their weights read (w₁, w₂, …, −w₂, −w₁)."""
    K = np.fliplr(np.diag([-1 if group == "USp" and 2 * i >= N else 1 for i in range(N)]))
    units = [np.outer(*np.eye(N)[[i, j]]) for i in range(N) for j in range(N - i)]
    matrices = [E - K @ E.T @ K.T for E in units]
    return np.array([T / np.linalg.norm(T) for T in matrices if T.any()])


class Fock:
    """The states of D bosonic and some fermionic N×N matrices with Σ weight·quanta ≤ cutoff.

    `frequency` is one number, or one for each boson. `keep`, a test of the tuple of degrees, drops further cells.
    """

    def __init__(self, N, D, fermions=(), *, cutoff, group="U", weights=None, frequency=1, keep=None):
        self.N, self.D, self.cutoff, self.keep = N, D, cutoff, keep or (lambda degrees: True)
        self.species = [*range(1, D + 1), *fermions]
        self.weights = list(weights or [1] * len(self.species))
        self.frequencies = np.broadcast_to(np.array(frequency, float), D)
        self.has_form = group in ("SO", "USp")
        self.T = keeping_a_form(group, N) if self.has_form else unitary(group, N)  # A† = Σ_a T_a c†_a
        self.modes = len(self.T)
        self.colour = np.rint((1 + self.has_form) * ((self.T**2).sum(2) - (self.T**2).sum(1))).astype(int)
        self.mode_weights = np.repeat(self.weights, self.modes)
        self.hash = np.random.default_rng(0).integers(-(2**63), 2**63, len(self.mode_weights))
        self._multiplets = cache(self._multiplets)

    @cached_property
    def singlets(self):
        return States(self, "singlet")

    @cached_property
    def adjoints(self):
        return States(self, "adjoint")

    def of_weight(self, *highest):
        """The multiplets whose highest weight is Σ highest[i] e_i. For SO and USp there are N // 2 entries."""
        if self.has_form:
            highest = (*highest, *[0] * (self.N % 2), *(-w for w in highest[::-1]))
        return States(self, highest)

    def cells(self):
        cells = [((), 0)]
        for s, w in enumerate(self.weights):
            most = self.cutoff // w if s < self.D else self.modes
            cells = [
                (c + (n,), used + w * n) for c, used in cells for n in range(most + 1) if used + w * n <= self.cutoff
            ]
        return [c for c, _ in cells if self.keep(c)]

    def keys(self, occupations):
        return occupations @ self.hash  # modulo 2⁶⁴

    def ladder(self, kets, s, mode, step):
        """c† (step 1) or c (step −1) of the given mode of species s. Returns the kets left, and their rows."""
        position = np.broadcast_to(s * self.modes + mode, kets.origin.shape)
        n = kets.occupations[np.arange(len(position)), position].astype(float)
        squared = n if step < 0 else n + 1 if s < self.D else 1 - n
        rows = np.flatnonzero(squared)
        occupations, origin, amplitude = kets.take(rows)
        amplitude = amplitude * np.sqrt(squared[rows])
        if s >= self.D:
            index = np.arange(occupations.shape[1])
            earlier = (index >= self.D * self.modes) & (index < position[rows, None])
            amplitude = amplitude * (1 - 2 * ((occupations * earlier).sum(1) % 2))
        occupations[np.arange(len(rows)), position[rows]] += step
        return Kets(occupations, origin, amplitude), rows

    def _parts(self, letter):
        """The letter as [(coefficient, step)] of A† and A."""
        kind, s = letter[0], self.species.index(letter[1])
        if kind in ("A", "Ad"):
            return s, [(1, 1 if kind == "Ad" else -1)]
        x, p = (2 * self.frequencies[s]) ** -0.5, 1j * (self.frequencies[s] / 2) ** 0.5
        return s, [(x, 1), (x, -1)] if kind == "X" else [(p, 1), (-p, -1)]

    def _least_rise(self, word):
        return sum(self.weights[self.species.index(s)] * (1 if kind == "Ad" else -1) for kind, s in word)

    def _word(self, kets, word, entries, later):
        """Σ over `entries` (i, j) of word_ij on the kets, less what the `later` letters leave past the cutoff."""
        count = len(kets.origin)
        kets = kets.take(np.tile(np.arange(count), len(entries)))
        goal, index = np.repeat(np.array(entries), count, axis=0).T
        for place in reversed(range(len(word))):
            s, parts = self._parts(word[place])
            room = self.cutoff - self._least_rise(later + word[:place]) - kets.occupations @ self.mode_weights
            pieces = []
            for coefficient, step in parts:
                T = self.T if step > 0 else self.T.transpose(0, 2, 1)
                mode, left, right = np.nonzero(T)
                allowed = (index[:, None] == right) & (room >= step * self.weights[s])[:, None]
                row, choice = np.nonzero(allowed if place else allowed & (goal[:, None] == left))
                new, alive = self.ladder(kets.take(row), s, mode[choice], step)
                row, choice = row[alive], choice[alive]
                amplitude = coefficient * T[mode, left, right][choice] * new.amplitude
                pieces.append((new.occupations, new.origin, amplitude, goal[row], left[choice]))
            *arrays, goal, index = map(np.concatenate, zip(*pieces))
            kets = Kets(*arrays)
        return kets.take(goal == index)

    def _merged(self, kets):
        _, first, which = np.unique(self.keys(kets.occupations) + kets.origin, return_index=True, return_inverse=True)
        amplitude = np.zeros(len(first), complex)
        np.add.at(amplitude, which, kets.amplitude)
        return kets.take(first)._replace(amplitude=amplitude)

    def apply(self, operator, occupations, entry=None):
        """The operator on each state. With `entry`, each term's last word gives that entry, not its trace."""
        for coefficient, traces in operator:
            kets = Kets.of(occupations)
            for k in reversed(range(len(traces))):
                entries = [entry] if entry and k == len(traces) - 1 else [(i, i) for i in range(self.N)]
                kets = self._merged(self._word(kets, traces[k], entries, sum(traces[:k], ())))
            yield kets._replace(amplitude=coefficient * kets.amplitude)

    def _states(self, cell, colour):
        occupations, total = np.zeros((1, 0), np.int8), np.zeros((1, self.N), int)
        for s, n in enumerate(cell):
            choices = list((combinations_with_replacement if s < self.D else combinations)(range(self.modes), n))
            own = np.array([np.bincount(np.array(c, int), minlength=self.modes) for c in choices], np.int8)
            own = own.reshape(len(choices), self.modes)
            sums = total[:, None] + own @ self.colour
            old, new = np.nonzero(abs(sums - colour).sum(2) <= 2 * (1 + self.has_form) * sum(cell[s + 1 :]))
            occupations, total = np.hstack([occupations[old], own[new]]), sums[old, new]
        return occupations

    def _gauss_squared(self, cell, occupations):
        """Σ G†G over the generators G that raise the colour weight by a simple root, or a few more."""
        count = len(occupations)
        total = np.zeros((count, count))
        for E in (T for T in self.T if np.diag(T, 1).any() or (self.has_form and np.diag(T, 2).any())):
            rotation = np.einsum("bij,aij->ba", self.T, E @ self.T - self.T @ E)
            b, a = np.nonzero(abs(rotation) > 1e-12)
            row, choice = np.divmod(np.arange(count * len(a)), len(a))
            pieces = []
            for s in np.flatnonzero(cell):
                kets, alive = self.ladder(Kets(occupations[row], row, rotation[b, a][choice]), s, a[choice], -1)
                pieces.append(self.ladder(kets, s, b[choice[alive]], 1)[0])
            if pieces:
                kets = Kets(*map(np.concatenate, zip(*pieces)))
                found, which = np.unique(self.keys(kets.occupations), return_inverse=True)
                G = scipy.sparse.csr_array((kets.amplitude, (which, kets.origin)), shape=(len(found), count))
                total += (G.T @ G).toarray()
        return total

    def _multiplets(self, irrep):
        colour = np.array(irrep) if isinstance(irrep, tuple) else np.zeros(self.N, int)
        if irrep == "adjoint":
            colour[0], colour[-1] = 1, -1
        states, blocks, pivots, degrees = [np.zeros((0, len(self.hash)), np.int8)], [np.zeros((0, 0))], [], []
        for cell in self.cells():
            occupations = self._states(cell, colour)
            if not len(occupations):
                continue
            _, kernel = scipy.linalg.eigh(self._gauss_squared(cell, occupations), subset_by_value=(-1, 1e-6))
            if count := kernel.shape[1]:
                pivots += list(sum(map(len, states)) + scipy.linalg.qr(kernel.T, mode="r", pivoting=True)[1][:count])
                states.append(occupations)
                blocks.append(kernel)
                degrees += [cell] * count
        degrees = np.array(degrees, int).reshape(-1, len(self.species))
        return Multiplets(np.vstack(states), scipy.linalg.block_diag(*blocks), np.array(pivots, int), degrees)

    def conjugate(self, occupations):
        """Y → −Yᵀ, then the gauge transformation i → N − 1 − i, which brings the highest colour weight back."""
        overlap = np.einsum("bij,aji->ab", self.T, -self.T[:, ::-1, ::-1])
        image = abs(overlap).argmax(1)
        kets = Kets.of(np.zeros_like(occupations))
        for position in reversed(range(occupations.shape[1])):
            s, a = divmod(position, self.modes)
            for n in range(1, occupations[:, position].max(initial=0) + 1):
                rows = np.flatnonzero(occupations[:, position] >= n)
                new, _ = self.ladder(kets.take(rows), s, image[a], 1)
                kets.occupations[rows], kets.amplitude[rows] = new[0], new.amplitude * overlap[a, image[a]] / n**0.5
        return kets


class Multiplets(NamedTuple):
    """Orthonormal columns over the occupation states. A combination of them is known from its entries at `pivots`."""

    occupations: np.ndarray
    columns: np.ndarray
    pivots: np.ndarray
    degrees: np.ndarray


class States:
    """A subspace of the multiplets of one irrep: the orthonormal columns of `frame`."""

    def __init__(self, fock, irrep, frame=None):
        self.fock, self.irrep, self.all = fock, irrep, fock._multiplets(irrep)
        self.frame = np.eye(len(self.all.pivots)) if frame is None else frame
        self.dimension = self.frame.shape[1]

    def _between(self, target, images):
        """⟨target|O|self⟩, from the images of the target's pivot states under O†."""
        keys = self.fock.keys(self.all.occupations)
        order, shape = np.argsort(keys), (len(target.all.pivots), len(keys))
        if not all(shape):
            return np.zeros((target.dimension, self.dimension))
        rows = scipy.sparse.csr_array(shape, dtype=complex)
        for kets in images:
            wanted = self.fock.keys(kets.occupations)
            place = order[np.searchsorted(keys, wanted, sorter=order) % len(keys)]
            hit = keys[place] == wanted
            rows += scipy.sparse.csr_array((kets.amplitude[hit].conj(), (kets.origin[hit], place[hit])), shape=shape)
        whole = np.linalg.solve(target.all.columns[target.all.pivots], rows @ self.all.columns)
        return target.frame.conj().T @ whole @ self.frame

    def matrix(self, operator, target=None):
        """⟨target|operator|self⟩, multiplied out first and truncated last.

        From singlets to adjoints the operator is a matrix: the first word of each term is not traced. Its traceless
        part then has Σ_ij ⟨O_ij† f(H) O_ij⟩ = M† f(H) M, for the M returned.
        """
        target, N = target or self, self.fock.N
        assert (self.irrep, target.irrep) != ("adjoint", "singlet")
        entry, norm = (None, 1) if target.irrep == self.irrep else ((N - 1, 0), (N * N - 1) ** 0.5)
        pivots = target.all.occupations[target.all.pivots]
        return norm * self._between(target, self.fock.apply(dagger(operator), pivots, entry))

    def diagonalise(self, H):
        matrix = self.matrix(H)
        assert np.allclose(matrix, matrix.conj().T, atol=1e-9), "not Hermitian"
        return np.linalg.eigh(matrix)

    def energies(self, H):
        return self.diagonalise(H)[0]

    def _eigenspace(self, matrix, value):
        values, vectors = np.linalg.eigh(matrix)
        return States(self.fock, self.irrep, self.frame @ vectors[:, abs(values - value) < 1e-7])

    def where(self, charge, value):
        return self._eigenspace(self.matrix(charge), value)

    def degrees(self, keep):
        """The states whose tuple of degrees passes the test `keep`."""
        kept = np.array([bool(keep(tuple(cell))) for cell in self.all.degrees], float)
        return self._eigenspace(self.frame.conj().T @ (kept[:, None] * self.frame), 1)

    def c_parity(self, parity):
        """The states that are "even" or "odd". The probe of an adjoint changes sign too, so that X is even."""
        C = self._between(self, [self.fock.conjugate(self.all.occupations[self.all.pivots])])
        return self._eigenspace(C, {"even": 1, "odd": -1}[parity] * (-1 if self.irrep == "adjoint" else 1))

    def spin(self, J, rotations=None):
        """The member with L12 = J of each multiplet of spin J: of SO(D), or of SO(3) with `rotations`, J12 first."""
        D = 3 if rotations else self.fock.D
        rotations = rotations or [angular_momentum(*plane) for plane in combinations(range(1, D + 1), 2)]
        everything = States(self.fock, self.irrep)
        images = [self.matrix(L, everything) for L in rotations]
        # No other multiplet with this Casimir has a state with L12 = J.
        return self._eigenspace(sum(M.conj().T @ M for M in images), J * (J + D - 2)).where(rotations[0], J)


def random_hamiltonian(seed, D, fermions=(), *, terms=4, longest=4, rotations=False, conjugation=False, number=False):
    """Oscillators, plus random products of traces and their adjoints: Hermitian, and even in the fermions.

    It is symmetric under O(D) with `rotations`, and under Y → −Yᵀ with `conjugation`. With `number` it conserves the
    number of fermions. It need not be bounded below.
    """
    rng = np.random.default_rng(seed)
    species = [*range(1, D + 1), *fermions]

    def pick(choices):
        return choices[rng.integers(len(choices))]

    def random_traces():
        while True:
            chosen = [pick(species) for _ in range(rng.integers(2, longest + 1))]
            word = [(pick(["A", "Ad"] if isinstance(s, str) else ["X", "X", "P"]), s) for s in chosen]
            odd = [kind for kind, s in word if isinstance(s, str)]
            cut = pick([0, 0, *range(len(word))])
            traces = tuple(tuple(part) for part in (word[:cut], word[cut:]) if part)
            if len(odd) % 2 or (number and 2 * odd.count("A") != len(odd)):
                continue
            if rotations and any(chosen.count(I) % 2 for I in range(1, D + 1)):
                continue
            if not conjugation or all(len(w) <= 2 or commute(w) for w in traces):
                return traces

    def commute(word):
        kinds = {(kind, 0 if rotations and not isinstance(s, str) else s) for kind, s in word}
        return len(kinds) == len({s for _, s in kinds})

    def conjugated(c, traces):
        # The transpose reverses a trace, if its letters commute or anticommute. It leaves tr(ab) as it is.
        for word in traces:
            odd = sum(isinstance(s, str) for _, s in word) if len(word) > 2 else 0
            c *= (-1) ** (len(word) + odd * (odd - 1) // 2)
        return c, tuple(word[::-1] if len(word) > 2 else word for word in traces)

    def contracted(traces):
        """The sum over O(D) indices, with the bosonic letters paired at random."""
        pairs = rng.permutation(sum(not isinstance(s, str) for word in traces for _, s in word)) // 2
        for indices in product(range(1, D + 1), repeat=len(pairs) // 2):
            index = iter(indices[pair] for pair in pairs)
            yield tuple(tuple((kind, s if isinstance(s, str) else next(index)) for kind, s in word) for word in traces)

    H = []
    for I in range(1, D + 1):
        H += term(0.5, f"P{I} P{I}") + term(0.75 if rotations else pick([0.5, 0.75, 1.25]), f"X{I} X{I}")
    for name in fermions:
        H += term(pick([0.625, 1.125, 1.375]), f"{name}† {name}")
    for _ in range(terms):
        c, traces = complex(pick([-3, -2, -1, 1, 2, 3]), pick([-2, 0, 0, 1])) / 32, random_traces()
        part = [(c, t) for t in (contracted(traces) if rotations else [traces])]
        part += [conjugated(*each) for each in part] if conjugation else []
        H += part + dagger(part)
    return H
