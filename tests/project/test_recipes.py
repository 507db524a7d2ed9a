"""The functions that docs/recipes.md defines, against independent values."""

import doctest
import re

import numpy as np
import pytest
import scipy.linalg
from fock import Fock, spell, term
from running import ROOT, assert_close

import sage_schur as ss


def recipe(name):
    page = (ROOT / "docs" / "recipes.md").read_text(encoding="utf-8")
    (block,) = (text for text in re.findall(r"```pycon\n(.*?)```", page, re.DOTALL) if f"def {name}(" in text)
    names = {"np": np, "ss": ss}
    for example in doctest.DocTestParser().get_examples(block):
        if example.source.startswith(("from ", "def ")):
            exec(example.source, names)
    return names[name]


def test_the_otoc_of_free_matrices():
    """[tr X(t), tr P] = iN cos t."""
    system = ss.System("tr(P^2 + X^2)/2", N=2, cutoff=16)
    assert recipe("otoc")(system, "tr(X)", "tr(P)", 3, 0.7) == pytest.approx(4 * np.cos(0.7) ** 2)


def test_the_otoc_against_brute_force():
    H = term(0.5, "P1 P1") + term(0.5, "X1 X1") + term(0.3, "X1 X1 X1 X1")
    singlets = Fock(2, 1, cutoff=8).singlets
    h, W, V = map(singlets.matrix, (H, term(1, "X1 X1"), term(1, "P1")))
    moved = scipy.linalg.expm(0.9j * h) @ W @ scipy.linalg.expm(-0.9j * h)
    commutator = moved @ V - V @ moved
    density = scipy.linalg.expm(-0.8 * h)
    expected = np.trace(density @ commutator.conj().T @ commutator) / np.trace(density)
    system = ss.System(spell(H), N=2, cutoff=8, frequency=1)
    assert recipe("otoc")(system, "tr(X^2)", "tr(P)", 0.8, 0.9) == pytest.approx(expected.real)


def test_the_complexity_of_a_squeezed_vacuum():
    """H = 2K₀ + γ(K₊ + K₋) of SL(2, R), at the weight h = N²/4, gives 2h (γ/Ω)² sin² Ωt with Ω² = 1 − γ²."""
    chain = ss.lanczos_coefficients("tr(Ad*A) + 0.3*tr(Ad^2 + A^2)", 20, N=2, cutoff=44)
    assert recipe("complexity")(chain, 1.5) == pytest.approx(2 * (0.6 / 0.8 * np.sin(0.8 * 1.5)) ** 2)


def test_the_polyakov_loop_against_the_integral_over_the_holonomy():
    angles = np.pi * (np.arange(200) + 0.5) / 200
    x = np.exp(-1 / 0.5)
    weights = np.sin(angles) ** 2 / abs(1 - x * np.exp(2j * angles)) ** 4  # two free matrices of SU(2)
    found = recipe("polyakov")("yang-mills", 0.5, N=2, group="SU", cutoff=12, parameters={"lam": 0})
    assert_close(found, [np.average(np.cos(angles) ** 2, weights=weights)], 1e-7)


@pytest.mark.parametrize("degrees", [(2, 2), (3, 3)])
def test_the_traces_make_the_state_again(degrees):
    """At degrees 3,3 some labels have a multiplicity."""
    space = ss.Space(2, 3, degrees=degrees)
    state = ss.State(space, np.random.default_rng(0).standard_normal(space.size)).normalized()
    creator = ss.Operator()
    for words, c in recipe("traces")(state).items():
        creator += c * ss.operator("*".join(f"tr({'*'.join(f'Ad{I}' for I in word)})" for word in words), D=2)
    assert_close(ss.State.from_operator(creator, space).vector, state.vector)
    vacuum = ss.State.from_operator("1", ss.Space(2, 3, 0))
    assert state.amplitude(creator, vacuum) == pytest.approx(1)
