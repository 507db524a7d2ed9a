from concurrent.futures import ThreadPoolExecutor
from itertools import product

import numpy as np
import pytest
from running import assert_close, dense
from slow_lattice import Lattice

import sage_schur as ss
from sage_schur.lattice import action, recipes, schedule, store
from sage_schur.lattice.action import products_action, weighted_sum
from sage_schur.lattice.transposition import transposition
from sage_schur.support import parallel

B, F = False, True
MIXES = [((B,), 2, 8), ((B,), 9, 5), ((B, B), 2, 6), ((B, B), 3, 5), ((B, B, B), 4, 3)]
MIXES += [((F,), 3, 8), ((B, F), 2, 6), ((B, F), 3, 5), ((F, F), 2, 5), ((B, F, F), 2, 4)]


def cells_up_to(top, species):
    return np.array([cell for cell in product(range(top + 1), repeat=species) if sum(cell) <= top])


def random_products(random, species, count=10):
    """Of up to two traces and four letters, with at most two creators, so that the twin stays quick."""
    products = {(): 0.5}
    while len(products) <= count:
        lengths = random.integers(1, 5, random.integers(1, 3))
        words = tuple(
            tuple((("A", "Ad")[random.integers(2)], int(random.integers(species))) for _ in range(n)) for n in lengths
        )
        if sum(lengths) <= 4 and sum(kind == "Ad" for word in words for kind, _ in word) <= 2:
            products[words] = random.normal()
    return products


def trace_of(*species, kind="Ad"):
    return tuple((kind, I) for I in species)


@pytest.fixture
def new_store(monkeypatch):
    monkeypatch.setattr(store, "_stores", type(store._stores)())
    monkeypatch.setattr(store, "_recent", type(store._recent)(maxlen=1))


@pytest.mark.parametrize("fermionic, N, top", MIXES, ids=str)
def test_products_against_the_slow_twin(fermionic, N, top, monkeypatch):
    """The twin builds its own tables by the documented rule. Cells come in any order, and some have no labels."""
    random = np.random.default_rng([N, top, *fermionic])
    cells = cells_up_to(top, len(fermionic))
    cells_out, cells_in = random.permutation(cells)[1:], random.permutation(cells)[1:]
    products = random_products(random, len(fermionic))
    monkeypatch.setattr(action, "_FEWEST_FOR_SINGLE", 0)
    fast = products_action(products, fermionic, N, cells_out, cells_in)
    vector = random.normal(size=fast.shape[1])
    expected = Lattice(fermionic, N).image(products, cells_out.tolist(), cells_in.tolist(), vector)
    assert abs(expected).max() > 1
    for weights in ([1], [1j], [1, 2, 3], [1, 2, 3, 4, 5, 6], [1, 1j, 2 + 1j]):  # in lanes, and one by one
        assert_close(fast @ np.outer(vector, weights), np.outer(expected, weights))


def test_complex_coefficients():
    random, cells = np.random.default_rng(1), cells_up_to(4, 2)
    products = {words: c * np.exp(1j * j) for j, (words, c) in enumerate(random_products(random, 2).items())}
    fast = products_action(products, (B, F), 2, cells, cells)
    vector = random.normal(size=fast.shape[1])
    expected = Lattice((B, F), 2).image(products, cells.tolist(), cells.tolist(), vector)
    assert_close(fast @ np.outer(vector, [1, 1j, 2]), np.outer(expected, [1, 1j, 2]))


def test_a_word_passes_through_cells_that_have_no_singlet():
    """tr(Ψ†Ψ†) = 0, so the cell (2,) is empty at N = 2. But the matrix Ψ†Ψ† is not zero: |tr Ψ†³|0⟩|² = 3N(N² − 1)."""
    cube = products_action({(trace_of(0, 0, 0),): 1}, (F,), 2, np.array([[2], [3], [5]]), np.array([[0]]))
    assert_close(np.linalg.norm(cube @ np.ones((1, 1))) ** 2, 18)


@pytest.mark.parametrize("fermionic, N, top", [((B, B), 3, 13), ((B, F, F), 3, 7), ((B,) * 4, 3, 6)], ids=str)
def test_the_result_does_not_depend_on_how_the_work_is_cut(fermionic, N, top, monkeypatch, new_store):
    """Blocks here need several tiles. Parts of a wave run in any order, and on any thread."""
    random, cells = np.random.default_rng(2), cells_up_to(top, len(fermionic))
    products = random_products(random, len(fermionic), 25)
    whole = products_action(products, fermionic, N, cells, cells)
    vectors = random.normal(size=(whole.shape[1], 5))
    expected = whole @ vectors
    assert whole.batch == 1
    assert_close(whole @ vectors[:, :1], expected[:, :1])
    store._stores.clear()
    for module, name, value in [
        (schedule, "_ENTRIES_PER_BATCH", 2000),
        (schedule, "_LEAST_WORK_PER_CALL", 300),
        (schedule, "_MOST_WORK_PER_CALL", 900),
        (recipes, "_ENTRIES_PER_GROUP", 60),
    ]:
        monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(action, "in_parallel", lambda work, tasks: parallel.in_parallel(work, tasks[::-1]))
    cut = products_action(products, fermionic, N, cells, cells)
    assert_close(cut @ vectors, expected)
    assert cut._schedule.size < 0.7 * whole._schedule.size


def test_parts_of_a_letter_write_to_different_blocks(monkeypatch, new_store):
    """Else two threads could lose each other's sums, and only now and then."""
    monkeypatch.setattr(recipes, "_ENTRIES_PER_GROUP", 40)
    cell, words = np.array([[4, 3]]), [(("Ad", I), ("A", I), ("Ad", I), ("A", I)) for I in (0, 1)]
    letters = products_action({(word,): 1 for word in words}, (B, B), 3, cell, cell)
    letters @ np.ones((letters.shape[1], 1))
    groups, runs, pieces, *_ = letters._store.arrays[1]
    for first, last in letters._store.recipes.values():
        owners = {}
        assert 1 < groups["is_free"][first:last].sum() < last - first
        for part, group in zip(np.cumsum(groups["is_free"][first:last]), groups[first:last]):
            for run in runs[group["first_run"] : group["last_run"]]:
                side = "lower" if run["on_rows"] else "upper"
                for place in pieces[side][run["first_piece"] :][: run["pieces"]]:
                    assert owners.setdefault((side, place), part) == part


@pytest.mark.parametrize(
    "fermionic, N, top", [((B, B), 3, 7), ((F,), 3, 9), ((B, F), 3, 7), ((B, F, F), 2, 6)], ids=str
)
def test_transposition_reverses_each_trace(fermionic, N, top):
    random, cells = np.random.default_rng(3), np.random.default_rng(4).permutation(cells_up_to(top, len(fermionic)))
    order, signs = transposition(cells, fermionic, N)
    vector = random.normal(size=(len(order), 1))
    assert_close(signs * signs[order] * vector[order[order], 0], vector[:, 0])
    assert signs[order == np.arange(len(order))].max() == 1
    largest = 0
    for length in (1, 2, 3, 3, 4, 4, 4, 5):
        species = random.integers(len(fermionic), size=length).tolist()
        odd = sum(fermionic[I] for I in species)
        forward = products_action({(trace_of(*species),): 1}, fermionic, N, cells, cells)
        backward = products_action(
            {(trace_of(*species[::-1]),): (-1) ** (odd * (odd - 1) // 2)}, fermionic, N, cells, cells
        )
        image = signs[:, None] * (forward @ vector)[order]
        assert_close(image, backward @ (signs[:, None] * vector[order]))
        largest = max(largest, abs(image).max())
    assert largest > 1


def built_for(species, I, J, fermionic=None):
    """The store after tr(A†_I A†_J A_I A_J) has acted at degrees 4 and 3, and the image."""
    cell = np.zeros((1, species), int)
    cell[0, [I, J]] = 4, 3
    word = trace_of(I, J) + trace_of(I, J, kind="A")
    fast = products_action({(word,): 1}, fermionic or (B,) * species, 3, cell, cell)
    return fast._store, fast @ np.cos(np.arange(fast.shape[1]))[:, None]


def test_empty_species_cost_nothing(new_store):
    shared, expected = built_for(2, 0, 1)
    size = shared.bytes
    for species, I, J in [(17, 0, 1), (17, 5, 16), (70, 3, 68)]:
        assert_close(built_for(species, I, J)[1], expected)
        assert shared.bytes == size


def test_more_cells_than_an_integer_can_number():
    cells = np.zeros((70, 70), int) + np.eye(70, dtype=int)
    hop = products_action({((("Ad", (I + 1) % 70), ("A", I)),): I for I in range(70)}, (B,) * 70, 2, cells, cells)
    assert_close(hop.sparse().toarray(), np.roll(np.diag(np.arange(70.0)), 1, axis=0))


def test_fermions_use_the_tables_of_bosons(new_store):
    shared, _ = built_for(2, 1, 0)
    tables = shared._records["J"].size
    built_for(2, 1, 0, (F, B))
    assert shared._records["J"].size == tables


def test_only_needed_cells_are_built_and_only_when_used(new_store):
    cell = np.array([[9, 2]])
    number = products_action({((("Ad", 1), ("A", 1)),): 1, (trace_of(0, 0),): 1}, (B, B), 3, cell, cell)
    assert not store._stores
    assert_close(number @ np.ones((number.shape[1], 1)), np.full((number.shape[1], 1), 2))
    assert {tuple(n for n, _ in cell) for cell in number._store.cells} == {(9, 2), (9, 1), (9,)}


def test_a_large_store_lives_only_as_long_as_its_operators(monkeypatch, new_store):
    built_for(2, 0, 1)
    assert 3 in store._stores
    monkeypatch.setattr(store, "_KEPT_BYTES", 100)
    kept = built_for(2, 1, 0)[0]
    assert store.store_for(3) is kept
    del kept
    assert not store._stores


def test_threads_share_a_store(new_store):
    def number(top):
        cells = cells_up_to(top, 2)
        fast = products_action({((("Ad", I), ("A", I)),): 1 for I in (0, 1)}, (B, F), 3, cells[-top:], cells[-top:])
        return fast.sparse().toarray(), np.repeat(
            cells[-top:].sum(axis=1), action.label_counts(cells[-top:], (B, F), 3)
        )

    with ThreadPoolExecutor(4) as pool:
        for matrix, quanta in pool.map(number, [9, 4, 11, 7, 10, 5]):
            assert_close(matrix, np.diag(quanta))


def test_a_weighted_sum_merges_products_on_the_same_cells():
    random, cells = np.random.default_rng(5), cells_up_to(4, 2)
    first, second = (products_action(random_products(random, 2), (B, B), 3, cells, cells) for _ in range(2))
    reordered = products_action(random_products(random, 2), (B, B), 3, cells[::-1], cells)
    vectors = random.normal(size=(first.shape[1], 2))
    assert isinstance(weighted_sum((2, first), (3, second)), action.ProductsAction)
    expected = 2 * (first @ vectors) + 3 * (second @ vectors) - reordered @ vectors
    assert_close(weighted_sum((2, first), (-1, reordered), (3, second)) @ vectors, expected)


@pytest.mark.parametrize(
    "letter, cells, length, message",
    [
        (("X", 0), [[1]], 1, "not a letter"),
        (("A", 1), [[1]], 1, "not a letter"),
        (("A", 0), [[1], [1]], 2, "twice"),
        (("A", 0), [[-1]], 1, "negative"),
        (("A", 0), [[1]], 2, "expected columns"),
    ],
)
def test_misuse_is_refused(letter, cells, length, message):
    with pytest.raises(ValueError, match=message):
        products_action({((letter,),): 1}, (B,), 2, np.array([[0]]), np.array(cells)) @ np.ones((length, 1))


@pytest.mark.parametrize("N, cutoff", [(1, 12), (3, 14), (40, 12)])
def test_rim_hooks_against_the_letters(N, cutoff):
    cells = cells_up_to(cutoff, 1)
    letters = products_action({(trace_of(*[0] * 5),): 1.0}, (B,), N, cells, cells)
    assert_close(dense("tr(Ad^5)", ss.Space(1, N, cutoff)), letters.sparse().toarray())


def test_the_multiplicity_basis_depends_on_neither_N_nor_the_cutoff():
    small, large = ss.Space(2, 3, 7), ss.Space(2, 9, 8)
    for space in (small, large):
        assert max(label.a for label in space.labels()) > 0
    vectors = [ss.State.from_operator("tr(Ad1^2*Ad2*Ad1*Ad2^2)*tr(Ad1)", space).vector for space in (small, large)]
    # Without the factor √α_R, the components are the same at every N.
    found, expected = (
        np.array([vector[space.index(label)] / label.norm_squared(space.N) ** 0.5 for label in small.labels()])
        for space, vector in zip((small, large), vectors)
    )
    assert_close(found / np.linalg.norm(found), expected / np.linalg.norm(expected))


def test_tables_stay_orthogonal_at_high_levels():
    space = ss.Space(2, 3, 17)
    vector = np.random.default_rng(0).normal(size=space.size)
    number = ss.TruncatedOperator("tr(Ad1*A1 + Ad2*A2)", space).linear_operator()
    assert_close(number @ vector, space.levels * vector, 1e-12)
