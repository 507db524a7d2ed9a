"""The tables of symbols, in memory and on disk."""

import itertools
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from running import python

from sage_schur.recoupling import simple_algebra
from sage_schur.recoupling.symbols import Recoupler
from sage_schur.recoupling.tables import StoredTable, add_einsum, zeros
from sage_schur.recoupling.vertices import Vertices
from sage_schur.support.archive import read_archive, write_archive

SU3 = simple_algebra("A", 2)


def exchanges(a):
    """The rows of `swap` for two adjoint quanta that lead from a back to a."""
    middles = SU3.fusion(a, (1, 1))
    return np.array([list(map(SU3.code, (a, (1, 1), *pair, a))) for pair in itertools.product(middles, repeat=2)])


def table_at(path, asked):
    def compute(rows):
        asked.extend(rows[:, 0].tolist())
        symbols = zeros(rows % 3 + 1)
        symbols.values[:] = np.repeat(rows[:, 0], symbols.shape[:, 0])
        return symbols

    return StoredTable(compute, 1, 1, path=path)


def assert_right(table, numbers):
    found = table(np.array(numbers)[:, None])
    assert [found.tensor(j).tolist() for j in range(len(numbers))] == [[n] * (n % 3 + 1) for n in numbers]


def test_a_row_is_computed_once_and_writers_keep_each_others_rows(tmp_path):
    asked = []
    first, second, third = (table_at(tmp_path / "t.npz", asked) for _ in range(3))
    assert_right(first, [4, 2, 4])
    assert_right(first, list(range(500)))
    assert_right(second, [700, 701])
    first.save()
    second.save()
    assert_right(third, [701, 499, 800, 0])
    assert sorted(asked) == [*range(500), 700, 701, 800]


def flip_a_byte(path):
    data = bytearray(path.read_bytes())
    data[data.index(np.float64(5).tobytes()) + 6] ^= 1
    path.write_bytes(data)


def rewritten(identity=None, **changes):
    def damage(path):
        header, arrays = read_archive(path)
        arrays["values"] = -arrays["values"]
        write_archive(path, "cache", {"identity": identity or header["identity"]}, arrays | changes)

    return damage


@pytest.mark.parametrize(
    "damage",
    [
        flip_a_byte,
        lambda path: path.write_bytes(path.read_bytes()[:-30]),
        lambda path: path.write_text("a table"),
        rewritten(identity="another algebra"),
        rewritten(values=np.zeros(1)),
        rewritten(rows=np.array([5, 6])),
    ],
)
def test_a_damaged_or_foreign_table_is_rebuilt(tmp_path, damage):
    asked = []
    for step in range(3):
        table = table_at(tmp_path / "t.npz", asked)
        assert_right(table, [5, 6])
        table.save()
        if step == 0:
            damage(table.path)
    assert asked == [5, 6, 5, 6]


def test_a_folder_that_cannot_be_made_is_no_error(tmp_path):
    (tmp_path / "file").touch()
    table = table_at(tmp_path / "file" / "t.npz", [])
    assert_right(table, [1])
    table.save()
    assert_right(table, [1, 2])


def test_two_processes_share_one_cache(tmp_path, monkeypatch):
    rows = [exchanges((3, 3)), exchanges((5, 2))]
    expected = SU3.swap(np.vstack(rows)).packed()
    program = "from sage_schur.recoupling import simple_algebra; simple_algebra('A', 2).swap({})"

    def job(own):
        return python("-c", program.format(own.tolist()), environment={"SAGE_SCHUR_CACHE": str(tmp_path)}).stderr

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(job, rows)) == ["", ""]
    monkeypatch.setenv("SAGE_SCHUR_CACHE", str(tmp_path))
    monkeypatch.setattr(Recoupler, "_new_overlaps", lambda *_: pytest.fail("a stored row was computed again"))
    assert abs(SU3.swap(np.vstack(rows)).packed() - expected).max() < 1e-14
    assert [path.name for path in tmp_path.rglob("*.npz")] == ["six-A2.npz"]


def test_the_order_of_requests_changes_no_bit(tmp_path):
    rows = np.vstack([exchanges((1, 1)), exchanges((4, 1))])
    at_once = Recoupler(Vertices(SU3), tmp_path / "a").swap(rows)
    singly = Recoupler(Vertices(SU3), tmp_path / "b")
    for j in reversed(range(len(rows))):
        assert np.array_equal(singly.swap(rows[j : j + 1]).tensor(0), at_once.tensor(j))


def test_sums_of_ragged_products_are_einsums():
    rng = np.random.default_rng(0)
    extents = rng.integers(1, 4, (20, 4))
    left, right, out = zeros(extents[:, [0, 1, 2]]), zeros(extents[:, [3, 1]]), zeros(extents[:, [2, 3, 0]])
    left.values[:] = rng.normal(size=len(left.values))
    right.values[:] = rng.normal(size=len(right.values))
    add_einsum("abc,db->cda", out, left, right)
    for j in range(20):
        assert abs(out.tensor(j) - np.einsum("abc,db->cda", left.tensor(j), right.tensor(j))).max() < 1e-14
