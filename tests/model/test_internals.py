"""Outside jmo/model, code reaches a problem's private parts only through `jmo.model.internals`."""

import ast
from pathlib import Path

import jmo

PACKAGE = Path(jmo.__file__).parent


def private_names():
    problems = jmo.problems.get("zdt1"), jmo.Problem.from_python(None, [0], [1])
    names = {name for problem in problems for name in dir(problem)}
    return {name for name in names if name.startswith("_") and not name.endswith("__")}


def private_uses(source, names):
    """The names that the source takes from any object but `self`, or spells out for `getattr`."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) != "self":
            yield from {node.attr} & names
        elif isinstance(node, ast.Constant):
            yield from {node.value} & names


def test_the_scan_finds_each_way_of_reading():
    source = "self.plan.problem._layout, getattr(p, '_kinds'), vars(p)['_leaves'], self._data"
    assert set(private_uses(source, private_names())) == {"_layout", "_kinds", "_leaves"}


def test_no_other_package_reads_a_private_attribute_of_a_problem():
    names = private_names() - {"_fingerprinted"}  # a hook that any class may define
    paths = [path for path in PACKAGE.rglob("*.py") if PACKAGE / "model" not in path.parents]
    assert len(paths) > 100
    uses = {
        f"{path.relative_to(PACKAGE)}: {name}"
        for path in paths
        for name in private_uses(path.read_text("utf-8"), names)
    }
    assert not uses
