"""Every name and setting of a command is used or reported."""

import json
import math
import pickle

import pytest
from running import assert_close, command

import sage_schur as ss
from sage_schur.models.catalogue import MODELS
from sage_schur.models.context import Context, read_problem
from sage_schur.models.reading import read_hamiltonian

FREE = "tr(P1^2+P2^2+X1^2+X2^2)/2"


@pytest.mark.filterwarnings("ignore::sage_schur.errors.ExpressionWarning")
@pytest.mark.parametrize(
    "term, message",
    [
        ("tr([X_I,X_J]^2)/(4*N)", r"X_I, X_J.*sum\(I,J: "),
        ("tr([X1,x2]^2)", "x2"),
        ("Tr[MatrixPower[X1,4]]", "MatrixPower"),
        ("0*g*tr(X1^4)", "parameter g"),
        ("g*tr([X1,X2])", "parameter g"),
        ("tr(X1^4)*(g/g)", "parameter g"),
        ("tr(X1^2*Y^0)", "parameter Y"),
    ],
)
def test_an_unknown_name_is_reported_even_if_it_cancels(term, message):
    for form in (str, ss.operator):
        with pytest.raises(ss.ParameterError, match=message):
            ss.spectrum(form(f"{FREE} - {term}"), N=2, cutoff=2)
        with pytest.raises(ss.ParameterError, match=message):
            ss.spectrum(FREE, N=2, cutoff=2, observe=form(term))
        with pytest.raises(ss.ParameterError, match=message):
            ss.TruncatedOperator(form(term), ss.Space(2, 2, 2))


def test_a_named_model_as_an_observable_has_the_values_and_the_matrices_of_the_run():
    options = {"N": 2, "group": "SU", "parameters": {"lam": 2}, "observe": "yang-mills"}
    levels = ss.spectrum("yang-mills", 1, cutoff=16, **options)
    assert_close([levels.energies[0], levels.expectation["yang-mills"][0]], [3.853636] * 2, 1e-6)
    levels = ss.spectrum("yang-mills", 1, cutoff=4, D=3, **options)
    assert_close(levels.expectation["yang-mills"], levels.energies)
    assert_close(levels.states[0].expectation("yang-mills"), levels.energies[0])


def test_what_an_observable_sees():
    context = read_problem("fermions f, h; c = 2*g; Z = X1 + i*X2; H = c*tr(Z†*Z)", parameters={"g": 3}).context
    stored = Context.from_json(json.loads(json.dumps(context.as_json())))
    assert pickle.loads(pickle.dumps(context)) == stored == context
    for copy in (context, stored):
        assert copy.read("c*g*tr(h†*Z*f)") == 18 * ss.tr(ss.Psid(2) * (ss.X(1) + 1j * ss.X(2)) * ss.Psi(1))
        assert copy.read("H") == copy.read("6*sum(I: tr(X_I^2))")
    assert context.read(ss.operator("fermions h; tr(h†*h)")) == ss.tr(ss.Psid(2) * ss.Psi(2))
    assert context.read("fermions u; tr(u†*u)") == ss.tr(ss.Psid(1) * ss.Psi(1))
    assert repr(context.read_any("g*Z†")) == "3*X1 - 3*i*X2"
    assert context.is_named("2*L12 + tr(f†*f)") and not context.is_named("L12 + H")
    for source, message in [("Z", "outside any trace"), ("tr(X3)", "3 matrices"), ("mini-bmn", "3 matrices")]:
        with pytest.raises(ss.SchurError, match=message):
            context.read(source)
    with pytest.raises(ss.ParameterError, match="3 fermions"):
        context.read(ss.tr(ss.Psi(3)))


def test_a_model_lends_its_operators_and_values_but_not_its_numbers():
    context = read_problem("minimal-bmn", parameters={"lam": 5}).context
    assert context.read(r"\lambda M") == 5 * context.read("-L12 - tr(psi†*psi)/2")
    with pytest.raises(ss.ParameterError, match="unset parameter g"):
        context.read("g*F")
    assert context.with_parameters({"M": 2}, ["M*F"]).read("M*F") == 2 * context.read("F")


def test_words_take_a_new_meaning_only_if_they_have_no_value():
    text = "quartic + pi*tr(dag(A)*A)"
    number = ss.tr(ss.Ad() * ss.A())
    assert ss.operator(text).parameters == ("dag", "pi", "quartic")
    for form in (text, ss.operator(text)):
        assert read_problem(form).operator == ss.model("quartic") + math.pi * number
        values = {"pi": 3, "dag": 5, "quartic": 7}
        assert read_problem(form, parameters=values).operator == 7 + 15 * ss.tr(ss.A() ** 2)
    assert read_hamiltonian("quartic*tr(X^2)").operator.parameters == ("quartic",)


@pytest.mark.parametrize("key", ["lam", "lambda", "λ"])
@pytest.mark.parametrize("hamiltonian", ["quartic", r"\frac12\Tr(P^2 + 4X^2) + \frac\lambda N\Tr X^4"])
def test_lambda_is_set_under_any_spelling(hamiltonian, key):
    assert read_problem(hamiltonian, parameters={key: "sqrt(4)"}).operator == ss.model("quartic", lam=2)


@pytest.mark.parametrize(
    "line, message",
    [
        ("yang-mills --set lambda=2 --set lam=1", "both set lam"),
        ("yang-mills --set λ=2 --set lambda=1", "both set lam"),
        ("'g1*tr(P^2+X^2)' --set g1=2 --set g_1=1", "both set g1"),
        ("yang-mills --set lambda=2 --observe 'lambda*tr(X1^2)'", "ambiguous"),
        ("'yang-mills + λ*tr(X1^4)' --set λ=2", "ambiguous"),
        ("'lambda*tr(P^2+X^2)' --set lambda=2 --observe quartic", "ambiguous"),
        ("'g = 2; g*tr(P^2+X^2)' --set g=3", "defined in the expression"),
        ("'m = 0; yang-mills' --set m=3", "defined in the expression"),
        ("'lam = 0; yang-mills' --set lambda=3", "no expression has a parameter lambda"),
        ("minimal-bmn --set g=3", "no expression has a parameter g"),
        ("yang-mills --set D=3", "-D"),
        ("minimal-bmn -D 3", "at most 2"),
        ("quartic --set 'lam=2^2+0*g'", "unknown name g"),
        ("'quartic + dilatation + yang-mills'", "unset parameter lam, m"),
    ],
)
def test_no_setting_is_dropped(line, message):
    status, _, err = command(f"spectrum {line} -N 2 --cutoff 2")
    assert status == 2 and message in err, err


@pytest.mark.parametrize(
    "arguments, message",
    [
        (("yang-mills", 1, {"lam": 2}), "lam has no effect"),
        (("tr(P^2) + g*tr([X,X])", None, {"g": 2}), "g has no effect"),
        (("Q = g*tr(X); tr(P^2)", None, {"g": 2}), "g has no effect"),
        (("V = tr(X^4); tr(P^2)",), "V is not used"),
        (("tr(P2 + X2)",), "every term is linear"),
        (("tr(P^2) + quartic*tr(X^4)",), "read as the named model"),
        (("minimal-bmn", None, {"m": 0}), "continuous"),
    ],
)
def test_what_has_no_effect_is_reported(arguments, message):
    with pytest.warns(ss.SchurWarning, match=message):
        read_problem(*arguments)


def test_a_name_that_cancels_is_reported_where_values_come_later():
    with pytest.warns(ss.ExpressionWarning, match="g is read as a parameter"):
        read_hamiltonian("tr(P^2) + g*tr([X,X])")


def test_a_value_beats_a_definition_under_another_spelling():
    assert read_problem("mu = 2; (mu + μ)*tr(X)", None, {"μ": 5}).operator == ss.operator("7*tr(X)")


def test_a_definition_that_an_observable_uses_is_used():
    assert read_problem("V = g*tr(X^4); tr(P^2)", None, {"g": 2}, ["V"]).context.read("V") == ss.operator("2*tr(X^4)")


def test_a_letter_with_no_index_among_several_matrices_warns():
    with pytest.warns(ss.ExpressionWarning, match="write X1"):
        assert Context.plain(2).read("tr(X^2)") == ss.operator("tr(X1^2)")


@pytest.mark.parametrize("name", MODELS)
def test_the_listed_text_of_a_model_is_that_model(name):
    (entry,) = (each for each in json.loads(command("models --json")[1])["models"] if each["name"] == name)
    paragraph = command("models")[1].split("\n\n")[list(MODELS).index(name)].partition("\n")[2]
    for text in (entry["hamiltonian"], paragraph):
        assert read_problem(text, entry["D"], entry["defaults"]).operator == ss.model(name)


def test_a_model_as_a_term_brings_its_settings():
    written = read_problem("fermions f; minimal-bmn + tr(f†*f + X3^2)").written
    assert (written.D, written.fermions, written.weights) == (3, ("f", "psi"), (1, 1, 1, 1, 0))
    assert written.frequency == "each" and read_problem("bmn + tr(X1^2)").written.rotations[0] == 3


@pytest.mark.filterwarnings("ignore::sage_schur.TruncationWarning")
def test_the_operator_of_a_model_is_still_that_model():
    H = pickle.loads(pickle.dumps(ss.model("minimal-bmn", m=2)))
    problem, named = read_problem(H, parameters={"lam": 3}), read_problem("minimal-bmn", None, {"m": 2, "lam": 3})
    assert (problem.operator, problem.context, problem.written.weights) == (named.operator, named.context, (1, 1, 0))
    assert H.parameters == () and read_problem(H).operator == H and named.context.read(H) == H
    swept = [ss.sweep(h, {"lam": [0, 1]}, 2, N=2, cutoff=4).energies for h in (ss.model("quartic"), "quartic")]
    assert_close(*swept)
    with pytest.raises(ss.ParameterError, match="no expression has a parameter lam"):
        read_problem(2 * H, parameters={"lam": 3})
    assert read_problem(ss.model("quartic", lam="2*g"), None, {"g": 3}).operator == ss.model("quartic", lam=6)
    assert read_problem(ss.model("yang-mills"), 3).operator == ss.model("yang-mills")


@pytest.mark.parametrize(
    "text, degrees", [("sum(I: tr(Ad_I*A_I))", (1, 2)), ("fermions f; sum(I: tr(Ad_I*A_I))", (3, 0))]
)
def test_degrees_give_the_range_of_a_sum(text, degrees):
    assert_close(ss.spectrum(text, 1, N=2, degrees=degrees).energies, [3])


def test_fermions_need_no_boson():
    assert [read_problem("fermions f; tr(f†*f)", D).written.D for D in (None, 0, 2)] == [0, 0, 2]
    with pytest.raises(ss.ParameterError, match="D"):
        read_problem("tr(1)", 0)


@pytest.mark.filterwarnings("ignore::sage_schur.TruncationWarning")
def test_an_observables_parameter_leaves_a_models_operator_alone():
    H, options = ss.model("quartic"), {"k": 1, "N": 2, "cutoff": 6}
    plain = ss.spectrum(H, observe="tr(X^2)", **options)
    with pytest.warns(ss.ExpressionWarning, match="built with m = 2"):
        found = ss.spectrum(H, observe="m*tr(X^2)", parameters={"m": 3}, **options)
    assert_close(found.energies, plain.energies)
    assert_close(found.expectation["m*tr(X^2)"], 3 * plain.expectation["tr(X^2)"])
    swept = [ss.sweep(h, {"m": [1, 3]}, observe="m*tr(X^2)", **options) for h in (H, "quartic")]
    assert_close(swept[0].energies, swept[1].energies)
    assert_close(swept[0].expectation["m*tr(X^2)"], swept[1].expectation["m*tr(X^2)"])
