"""The parts import one way, each stays small, and no two classes share a name."""

import ast
from collections import Counter, defaultdict
from pathlib import Path

import kirchfwi

ROOT = Path(kirchfwi.__file__).parent
# A part imports only from those before it, and from the modules at the top of the package.
ORDER = (
    *("earth", "logs", "scattering", "survey", "conditioning", "formats", "kirchhoff", "inversion", "datasets"),
    *(
        "velocity",
        "tie",
        "job",
        "compute",
        "runs",
        "project",
        "planning",
        "workflow",
        "tiling",
        "products",
        "qc",
        "commands",
        "cli",
    ),
)
MOST_FILES = 17
TREES = {path.relative_to(ROOT): ast.parse(path.read_text(encoding="utf-8")) for path in sorted(ROOT.rglob("*.py"))}


def imported_parts(path, tree):
    for node in ast.walk(tree):
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            package = ("kirchfwi", *path.parts)[: -node.level] if node.level else ()
            names = [".".join(filter(None, (*package, node.module, alias.name))) for alias in node.names]
        yield from (name.split(".")[1] for name in names if name.startswith("kirchfwi."))


def test_every_part_has_its_place():
    assert {path.parts[0] for path in TREES if len(path.parts) > 1} == set(ORDER)


def test_imports_run_one_way():
    rank = defaultdict(lambda: -1, {part: number for number, part in enumerate(ORDER)})
    wrong = {
        f"{path} imports {part}"
        for path, tree in TREES.items()
        for part in imported_parts(path, tree)
        if rank[part] > rank[path.parts[0]] and path.name != "__main__.py"
    }
    assert sorted(wrong) == []


def test_a_folder_stays_small():
    counts = Counter(str(path.parent) for path in TREES if not path.name.startswith("__"))
    assert {folder: count for folder, count in counts.items() if count > MOST_FILES} == {}


def test_no_class_name_is_defined_twice():
    homes = defaultdict(list)
    for path, tree in TREES.items():
        for node in tree.body:
            if isinstance(node, ast.ClassDef):
                homes[node.name].append(str(path))
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}


def test_kernels_compile_in_a_read_only_install():
    """`njit(cache=True)` fails there on import, and `compiling.cached_njit` does not."""
    users = {
        str(path)
        for path, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and "jit" in ast.unparse(node.func) and "cache" in [k.arg for k in node.keywords]
    }
    assert users == {"compiling.py"}
