"""The rules of docs/architecture.md, read off the source."""

import ast
import re
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import pytest
from running import ROOT

LAYERS = (
    "errors support young recoupling operators language models flavour lattice groups cosets solvers basis labels "
    "multiplets space cluster free_fermions physics sweeps checks storage plotting cli"
).split()
ENGINE_NAMES = ("lattice", "cosets", "multiplets")
ENGINE_PACKAGES = r"sage_schur\.(labels|lattice|multiplets|recoupling)\b"  # the cosets' SymbolicMatrix is public
OF_LABELS = {"cells", "cell_sizes", "cell_numbers", "census", "constraints", "penalties"}
BASES = "space|basis|sector|part"
# The cross-checks compare the engines, and the command `element` is the cosets' own.
OF_ONE_ENGINE = {"sage_schur.checks", "sage_schur.cli.counting"}
NOT_PRIVATE = {"_replace", "_asdict", "_fields", "_make", "_exit", "_cache"}  # of named tuples, os and Numba


def sources():
    for path in sorted((ROOT / "sage_schur").rglob("*.py")):
        parts = path.relative_to(ROOT).with_suffix("").parts
        if parts[1] not in ("__init__", "__main__"):
            yield ".".join(parts), path.read_text(encoding="utf-8")


def imported(module, text):
    """The dotted names that a module imports from the package, however the import is spelled."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            yield from (f"{source}.{alias.name}" for alias in node.names)


def upward_imports(module, text):
    """A name of the package itself is the public API, which lies above all but the command line."""
    own = LAYERS.index(module.split(".")[1])
    names = [
        name for name in imported(module, text) if name.split(".")[0] == "sage_schur" and "__version__" not in name
    ]
    layers = {name: (name + ".").split(".")[1] for name in names}
    return [name for name, layer in layers.items() if LAYERS.index(layer if layer in LAYERS else "cli") > own]


def is_private(name):
    return name.startswith("_") and not name.endswith("_") and name not in NOT_PRIVATE


def foreign_private_names(module, text):
    """Underscore names that the module imports from the package, or reads from an object without ever defining."""
    nodes = list(ast.walk(ast.parse(text)))
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    defined |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    attributes = [node for node in nodes if isinstance(node, ast.Attribute)]
    defined |= {
        node.attr for node in attributes if ast.unparse(node.value) == "self" and isinstance(node.ctx, ast.Store)
    }
    used = {node.attr for node in attributes} - defined
    used |= {name.split(".")[-1] for name in imported(module, text) if name.startswith("sage_schur.")}
    return sorted(filter(is_private, used))


def knowledge_of_a_basis(module, text):
    """The engines that a module names, their packages that it imports, and what it reads of the labels' layout."""
    nodes = list(ast.walk(ast.parse(text)))
    found = [node.value for node in nodes if isinstance(node, ast.Constant) and node.value in ENGINE_NAMES]
    found += [name for name in imported(module, text) if re.match(ENGINE_PACKAGES, name)]
    for node in nodes:
        if isinstance(node, ast.Attribute) and node.attr in OF_LABELS and ast.unparse(node.value) != "self":
            is_spreadsheet = module.startswith("sage_schur.sweeps.") and not re.search(BASES, ast.unparse(node.value))
            if not is_spreadsheet:
                found.append(ast.unparse(node))
    return found


def test_only_the_list_of_engines_knows_a_basis():
    above = [pair for pair in sources() if LAYERS.index(pair[0].split(".")[1]) >= LAYERS.index("space")]
    found = {module: knowledge_of_a_basis(module, text) for module, text in above}
    assert found.pop("sage_schur.space.engines")
    assert {module: names for module, names in found.items() if names and module not in OF_ONE_ENGINE} == {}


@pytest.mark.parametrize(
    "line",
    ['engine == "lattice"', "from ..labels.basis import KEY", "from .. import multiplets", "space.basis.cells"],
)
def test_every_way_to_know_a_basis_is_seen(line):
    assert knowledge_of_a_basis("sage_schur.sweeps.job", line)


def test_the_modules_of_a_space_import_each_other_one_way():
    own = {module: text for module, text in sources() if module.split(".")[1] in ("basis", "labels", "space")}
    graph = {module: {name.rpartition(".")[0] for name in imported(module, text)} for module, text in own.items()}
    order = list(TopologicalSorter(graph).static_order())  # which refuses a cycle
    assert order.index("sage_schur.space.system") < order.index("sage_schur.space.channels")


def test_imports_run_one_way():
    assert {module: found for module, text in sources() if (found := upward_imports(module, text))} == {}


def test_no_module_uses_the_private_names_of_another():
    assert {module: found for module, text in sources() if (found := foreign_private_names(module, text))} == {}


def test_the_solvers_know_no_physics():
    solvers = [(module, text) for module, text in sources() if module.startswith("sage_schur.solvers.")]
    used = {name.split(".")[1] for pair in solvers for name in imported(*pair) if name.startswith("sage_schur.")}
    assert "support" in used and used <= {"errors", "support", "solvers"}


@pytest.mark.parametrize(
    "line",
    [
        "from ..physics.levels import Levels",
        "from sage_schur.physics.levels import Levels",
        "import sage_schur.physics.levels",
        "from .. import physics",
        "from .. import spectrum",
        "import sage_schur",
        "def late():\n    from ..physics import levels",
    ],
)
def test_every_spelling_of_an_upward_import_is_seen(line):
    assert upward_imports("sage_schur.space.state", line)


@pytest.mark.parametrize("line", ["from .space import _hidden", "space._cells", "space._cells = 1"])
def test_every_use_of_a_private_name_is_seen(line):
    assert foreign_private_names("sage_schur.space.state", line)
