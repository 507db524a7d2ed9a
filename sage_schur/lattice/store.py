"""The index and the tables of one rank N, built for the cells that are asked for and shared by all operators."""

import os
import threading
from collections import deque
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import pairwise
from weakref import WeakValueDictionary

import numpy as np

from ..errors import TooLargeError
from ..support.numbers import Array, ranges, starts
from ..support.parallel import in_parallel
from ..support.progress import progress
from ..young.graph import YoungGraph
from ..young.multiplicities import Signature, boxes, conjugate_ranks, without_signs
from .kernel import Embedding, Recipes
from .layout import (
    RECORDS,
    CellLayout,
    GrowingArray,
    Index,
    Transition,
    add_cells,
    add_steps,
    edge_records,
    main_transition,
    run_bounds,
)
from .lifts import fill_links, fill_tables
from .recipes import add_recipes

_LARGEST_TABLE_DEFECT = 1e-9  # by which a table J may fail to be a projection
_ENTRIES_PER_TASK = 20_000
_KEPT_BYTES = 1 << 30  # a store that no operator uses any more is kept for the next one, unless it is larger


class Store:
    """The records of one rank N. `require` builds what is missing; after that, `cells` and `recipes` have it."""

    def __init__(self, N: int) -> None:
        self.N = N
        self.cells: dict[Signature, CellLayout] = {}
        self.recipes: dict[tuple[Transition, bool], tuple[int, int]] = {}  # with the trace or not → its groups
        self.scratch = 0  # the most entries that the Y of a group need
        self.lock = threading.Lock()
        self._transitions: dict[Transition, int] = {}  # the number of each
        self._widest = 1  # the most rows or columns of any covariant
        self._records = {name: GrowingArray(dtype) for name, dtype in RECORDS.items()}
        self._graph = YoungGraph(N, 1)
        self._edges = edge_records(self._graph, N)
        self.arrays = self._kernel_arrays()

    @property
    def bytes(self) -> int:
        """The memory that the records fill."""
        return sum(records.array.nbytes for records in self._records.values())

    def _index(self) -> Index:
        edges, edge_at = self._edges
        grown = {name: self._records[name].array for name in Index._fields if name in self._records}
        return Index(edges, edge_at, **grown)

    def _kernel_arrays(self) -> tuple[Embedding, Recipes]:
        index = self._index()
        embedding = Embedding(*(getattr(index, name) for name in Embedding._fields))
        recipes = Recipes(*(self._records[name].array for name in Recipes._fields))
        return embedding, recipes

    def require(self, cells: Iterable[Signature], recipes: Iterable[tuple[Transition, bool]]) -> None:
        """Build the layouts of these cells, and these recipes with all the tables that they descend from."""
        with self.lock:
            recipes = sorted(set(recipes).difference(self.recipes))
            missing = self._with_ancestors(transition for transition, _ in recipes)
            bosonic = {t for t in missing if without_signs(t.upper, self.N) == t.upper}
            new_cells = self._ends(missing).union(cells).difference(self.cells)
            self._add_cells(sorted(new_cells, key=lambda cell: (boxes(cell), cell)))
            self._add_tables(sorted(bosonic, key=lambda t: (boxes(t.upper), t)))
            self._share_tables(sorted(missing - bosonic))
            self._add_recipes(recipes)
            self.arrays = self._kernel_arrays()
        if self.bytes > _KEPT_BYTES and self in _recent:
            _recent.clear()

    def _ends(self, transitions: Iterable[Transition]) -> set[Signature]:
        return {cell for transition in transitions for cell in (transition.upper, transition.lower(self.N))}

    def _beside(self, transition: Transition) -> Transition:
        """The transition g → p that adds the same box as q → r, one level lower."""
        parent = main_transition(transition.upper).lower(self.N)
        return Transition(parent, transition.position)

    def _bosonic_twin(self, transition: Transition) -> Transition:
        return Transition(without_signs(transition.upper, self.N), transition.position)

    def _parents(self, transition: Transition) -> list[Transition]:
        """Those whose tables the tables of a transition are made from."""
        twin = self._bosonic_twin(transition)
        if transition != twin:
            return [twin]
        main = main_transition(transition.upper)
        if transition != main:
            return [main, main_transition(transition.lower(self.N)), self._beside(transition)]
        last_degree, _ = transition.upper[-1]
        return [self._beside(transition)] if last_degree > 1 else []

    def _with_ancestors(self, transitions: Iterable[Transition]) -> set[Transition]:
        """These transitions and all that they are made from, but for those that the store has."""
        missing = set()
        waiting = list(transitions)
        while waiting:
            transition = waiting.pop()
            if transition not in missing and transition not in self._transitions:
                missing.add(transition)
                waiting += self._parents(transition)
        return missing

    def _add_cells(self, signatures: Sequence[Signature]) -> None:
        if not signatures:
            return
        if boxes(signatures[-1]) >= self._graph.top:  # shapes and edges keep their numbers in a larger graph
            graph = YoungGraph(self.N, boxes(signatures[-1]) + 1)
            self._edges = edge_records(graph, self.N)
            self._graph = graph
        known = self._records["covariants"].size
        layouts = add_cells(self._records, signatures, self._graph, self.N)
        self._widest = int(self._records["covariants"].array["columns"][known:].max(initial=self._widest))
        self.cells.update(zip(signatures, layouts))

    def _add_tables(self, transitions: Sequence[Transition]) -> None:
        """The steps, links and tables J of some transitions of bosons, which are sorted by their boxes."""
        if not transitions:
            return
        records = self._records
        first_number = records["transitions"].size
        numbers = {transition: j for j, transition in enumerate(transitions, first_number)}
        bounds = add_steps(records, transitions, self.cells, self._graph, self.N)
        known = self._transitions | numbers
        records["transitions"].array["beside"][first_number:] = [known.get(self._beside(t), -1) for t in transitions]
        self._mark_main_steps(transitions, bounds)

        no_twins = np.zeros((0, 2), np.int64)
        end = fill_links(self._index(), bounds[0], bounds[-1], no_twins, records["J"].size)
        if end >= 2**32:  # a piece holds the place of its table in 32 bits
            raise TooLargeError("the recoupling tables would be too large; lower the cutoff or the degrees")
        records["J"].extend(end - records["J"].size)

        levels = np.array([boxes(transition.upper) for transition in transitions])
        self._fill_tables(bounds[run_bounds(levels)])
        self._transitions.update(numbers)

    def _mark_main_steps(self, transitions: Sequence[Transition], bounds: Array) -> None:
        """The main parent lacks the lowest corner of the last species. Of all parents it comes first in the order."""
        is_main = np.array([transition == main_transition(transition.upper) for transition in transitions])
        candidates = ranges(bounds[:-1][is_main], bounds[1:][is_main])
        uppers, first = np.unique(self._records["steps"].array["upper"][candidates], return_index=True)
        self._records["tuples"].array["main_step"][uppers] = candidates[first]

    def _fill_tables(self, level_bounds: Array) -> None:
        """Fill the tables level by level. The steps into each level begin at `level_bounds`."""
        index = self._index()
        first_step = level_bounds[0]
        entries = index.tuples["covariant_stop"] - index.tuples["covariant_start"]
        work = starts(entries[index.steps["lower"][first_step:]])

        def fill(from_main_parent: bool, steps: tuple[int, int]) -> float:
            return fill_tables(index, *steps, from_main_parent, *np.empty((4, self._widest, self._widest)))

        with progress("recoupling tables") as report:
            for low, high in pairwise(level_bounds - first_step):
                marks = np.searchsorted(work, np.arange(work[low], work[high], _ENTRIES_PER_TASK))
                tasks = list(pairwise((first_step + np.union1d(marks, [low, high])).tolist()))
                for from_main_parent in (True, False):  # the other tables are made from the main ones
                    defects = in_parallel(partial(fill, from_main_parent), tasks)
                    if not max(defects) < _LARGEST_TABLE_DEFECT:
                        raise ArithmeticError("the recoupling tables lost their accuracy; please report this")
                report(work[high] / work[-1])

    def _share_tables(self, transitions: Sequence[Transition]) -> None:
        """With fermions, the columns take the tables of the step r → r⁺ of bosons, and the rows those of r̄ → r̄⁺."""
        if not transitions:
            return
        records = self._records
        first_number = records["transitions"].size
        bounds = add_steps(records, transitions, self.cells, self._graph, self.N)
        conjugate = np.zeros(records["tuples"].size, np.int64)
        for cell in self._ends(transitions):
            layout = self.cells[cell]
            conjugate[layout.first_tuple : layout.last_tuple] = layout.first_tuple + conjugate_ranks(cell, self.N)
        # Steps are sorted by their two ends, and conjugation is its own inverse, so sorting finds each conjugate.
        steps = records["steps"].array[bounds[0] :]
        mirrored = np.lexsort((conjugate[steps["upper"]], conjugate[steps["lower"]], steps["transition"]))
        bosonic = [self._transitions[self._bosonic_twin(transition)] for transition in transitions]
        first_twin = records["transitions"].array["first_step"][bosonic]
        twins = ranges(first_twin, first_twin + np.diff(bounds))
        fill_links(self._index(), bounds[0], bounds[-1], np.column_stack([twins[mirrored], twins]), 0)
        self._transitions.update((transition, j) for j, transition in enumerate(transitions, first_number))

    def _add_recipes(self, recipes: Sequence[tuple[Transition, bool]]) -> None:
        if not recipes:
            return
        wanted = [(self._transitions[transition], traced) for transition, traced in recipes]
        groups = add_recipes(self._records, self._index(), wanted)
        self.scratch = int(self._records["groups"].array["scratch"].max())
        self.recipes.update(zip(recipes, groups))


_stores: WeakValueDictionary[int, Store] = WeakValueDictionary()
_recent: deque[Store] = deque(maxlen=1)
_lock = threading.Lock()


def store_for(N: int) -> Store:
    """The store of rank N. It lives as long as an operator uses it, and the latest one longer if it is small."""
    with _lock:
        store = _stores.get(N) or _stores.setdefault(N, Store(N))
        if store.bytes <= _KEPT_BYTES:
            _recent.append(store)
    return store


def _unlock() -> None:
    """A thread that held a lock does not exist in a forked child. What it left half built is never looked up."""
    global _lock
    _lock = threading.Lock()
    for store in _stores.values():
        store.lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock)
