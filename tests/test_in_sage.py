"""The API as a worksheet calls it: through the preparser, with Sage's own numbers."""

import numpy as np
import pytest
from running import assert_close, python
from samples import samples

import sage_schur as ss
from sage_schur.support.sagemath import sage


def in_sage(source):
    namespace = vars(sage()) | {"ss": ss, "np": np}
    return eval(sage().preparse(source), namespace)


OPTIONS = "N=3, cutoff=12, frequency=7/2, parameters={'lam': 1.5, 'm': 3/2}, max_memory=2.5"


@pytest.mark.parametrize(
    "source",
    [
        f"ss.spectrum('quartic', 3, tolerance=1e-9, {OPTIONS}).energies",
        "ss.spectrum('dilatation', 9, N=3, degrees=(2, 2), D=2).energies",
        "ss.spectrum(ss.model('yang-mills', 2, lam=1/2), N=2, cutoff=4, parity=[0, 1]).energies",
        "ss.spectrum(1/2*ss.tr(ss.P(1)**2) + 0.25*ss.tr(ss.X(1)**4)/ss.N + 2, N=2, cutoff=4).energies",
        "ss.converge('quartic', 2, N=2, tolerance=1e-3, cutoff=30).energies",
        "ss.extrapolate([2, 3, 4], [5/4, 1.11, 1.06], [0, 0, 1/100]).value",
        f"ss.evolve('quartic', [0, 1/20, 0.1], tolerance=1e-8, {OPTIONS}).survival",
        f"ss.thermal('quartic', [3/2, 2], method='stochastic', samples=4, seed=7, {OPTIONS}).energy",
        f"ss.correlator('quartic', 'tr(X)', [0, 1/2], beta=3/2, {OPTIONS}).values",
        f"ss.spectral_function('quartic', 'tr(X)', [2, 5/2], 1/2, {OPTIONS}).values",
        "ss.fermions('quartic', 2, N=3, orbitals=30, parameters={'lam': 1/4}).energies",
        "ss.sweep('quartic', {'lam': [1/2, 1.5], 'N': range(2, 4)}, 2, cutoff=20).energies",
        "[ss.budget(2, 3, 10**3), ss.count_degrees([2, 2], 2), *ss.count(2, 2, 3), len(ss.casimir(3).terms())]",
        "ss.characters([2, 1], rows=2).table",
        "ss.structure_constants((2, 1))",
        "ss.symbolic_matrix('tr(X^2)', 3, D=1, max_N=2).sparse(2, frequency=3/2).toarray()",
        "float(ss.element('g*tr(X^2)', [2], [], frequency=1/4, parameters={'g': 2})(5))",
        "(2*ss.State.from_label([2, 1], ss.Space(1, 3, 4, frequency=1/2))/4).leading(1)[0][1]",
        "ss.State(ss.Space(1, 1, 1), [1/2, 2]).expectation(ss.operator('g*tr(X)').substitute(g=1/2))",
        "ss.Space(2, 2, 3).label(5).norm_squared(4) + len(ss.angular_momentum(1, 2).terms())",
    ],
)
def test_sages_numbers_give_what_pythons_do(source):
    assert_close(np.array(in_sage(source), complex), eval(source))


@pytest.mark.parametrize(
    "claim",
    [
        "ss.element('tr(Ad)', Partition([2, 1]), Partition([2])) == prod(polygen(QQ, 'N') + c for c in [0, 1, -1])",
        "ss.class_of(Permutation([2, 3, 1]), [2, 1]) == ss.class_of(SymmetricGroup(3)((1, 2, 3)), vector([2, 1]))",
        "ss.tr_sigma(Permutation([2, 1, 3]), *[ss.X()]*3) == ss.operator('tr(X^2)*tr(X)')",
        "ss.restricted_character((Partition([2, 1]), [Partition([2]), Partition([1])]), '112', exact=True) == -1/2",
        "ss.young_projector(Partition([2, 1]))^2 == ss.young_projector([2, 1])",
        "sqrt(2)*I*SR.var('g')*ss.tr(ss.X()^2) == ss.operator('sqrt(2)*i*g*tr(X^2)')",
        "ss.model('quartic', m=sqrt(2), lam=RDF(1/2)) == ss.operator('tr(P^2)/2 + tr(X^2) + tr(X^4)/(2*N)')",
        "abs(ss.schur_polynomial(Partition([1, 1]), [matrix(QQ, [[1/2, 2], [3, 4]])]) + 4) < 1e-12",
        "ss.symbolic_matrix('tr(X^4)', 3).to_sage().base_ring() is QQ['N']",
        "ss.count(np.int32(2), np.int64(2), np.float64(2)) == [1, 2, 6]",
        "ss.polya_series(2, 3).parent().base_ring() is ZZ",
        "loads(dumps(ss.model('bmn'))) == ss.model('bmn')",
    ],
)
def test_sages_objects(claim):
    assert in_sage(claim)


@pytest.mark.parametrize(
    "name, piece",
    [("operator", r"\operatorname{tr}"), ("state", r"\square"), ("space", r"\mathrm{SU}"), ("symbolic", "N")],
)
def test_latex(name, piece):
    value = samples()[name]
    assert piece in value._repr_latex_() and piece in sage().latex(value)
    assert "object at" not in repr(value)


def test_parallel_forks_after_kernels_have_run():
    script = """
from sage.all import parallel
import sage_schur as ss
def ground(N):
    return ss.spectrum("yang-mills", 1, N=N, cutoff=11)
expected = {N: ground(N).energies[0] for N in (2, 3)}
found = {arguments[0][0]: result.energies[0] for arguments, result in parallel(ncpus=2)(ground)([2, 3])}
print(max(abs(found[N] - expected[N]) for N in expected))
"""
    assert float(python("-c", script).stdout) < 1e-12
