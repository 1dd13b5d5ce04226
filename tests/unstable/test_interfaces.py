"""JAX's unstable interfaces are used in one folder, and jmo copes with a JAX that lacks them."""

import re
import subprocess
import sys

from tests.test_floors import ROOT, modules

UNSTABLE = re.compile(
    r"\bjax\.(_src|core|experimental|extend|interpreters|custom_batching|lib|make_user_context)\b"
    r"|from jax import .*\b(core|experimental|extend|interpreters)\b|(from|import) jaxlib"
    r"|\.(jaxpr|eqns|invars|outvars|aval|consts|compiler_ir)\b|config\.values|xla_cpu_|custom_call"
)
PRELUDE = """
import sys, warnings, jax, jax.custom_batching, jax.interpreters.partial_eval, jaxlib.xla_client
jax.numpy.zeros(1)
def hide(owner, *names):
    '''JAX itself goes on using the real module.'''
    copy = type(sys)(owner.__name__)
    vars(copy).update({k: v for k, v in vars(owner).items() if k not in (*names, "__getattr__")})
    sys.modules[owner.__name__] = copy
    parent, _, last = owner.__name__.rpartition(".")
    if parent:
        setattr(sys.modules[parent], last, copy)
"""


def printed(code):
    done = subprocess.run([sys.executable, "-c", PRELUDE + code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()


def test_no_other_folder_uses_them():
    uses = [
        f"{name}: {found[0]}"
        for name, path in modules()
        if not name.startswith("jmo.unstable") and (found := UNSTABLE.search(path.read_text()))
    ]
    assert not uses
    assert UNSTABLE.search((ROOT / "jmo/unstable/jaxprs.py").read_text())


def test_the_manual_lists_each():
    source = "".join(path.read_text() for path in (ROOT / "jmo/unstable").glob("*.py"))
    paths, page = re.findall(r'"(jax[\w.]*:\w+)"', source), ROOT / "docs/architecture.md"
    assert len(paths) > 10
    assert not {path for path in paths if path.partition(":")[2] not in page.read_text()}


def test_without_the_optional_ones_a_run_is_right_and_warns_once():
    lines = printed("""
for name in ("xla_metadata", "serialize_executable"):
    sys.modules["jax.experimental." + name] = None
hide(jax.custom_batching, "sequential_vmap")
hide(jax.interpreters.partial_eval, "dce_jaxpr")
del jaxlib.xla_client.make_cpu_client
import jmo
variables = {"x": jmo.Real(-5, 5), "c": jmo.Choice(["a", "b"])}
problem = jmo.Problem(lambda d: [d["x"] ** 2 + d["c"], (d["x"] - 2) ** 2], variables=variables)
with warnings.catch_warnings(record=True, action="always") as caught:
    results = jmo.minimize_many(problem, jmo.NSGA2(population=12), evaluations=600, seeds=2)
print(*[w.message for w in caught if w.category is jmo.JmoWarning], sep="\\n")
print(all(abs(r.f.min(axis=0)).max() < 0.01 and len(r.f) > 8 for r in results))
""")
    assert len(lines) == 2
    assert "Use JAX 0.10 to 0.12" in lines[0]
    assert lines[1] == "True"


def test_without_the_required_ones_jmo_imports_and_names_the_versions():
    lines = printed("""
hide(jax.core, "Tracer", "eval_jaxpr", "eval_context")
del jax.make_user_context
from jmo import *
try:
    minimize(Problem(lambda x: x, [0], [1]))
except JmoError as error:
    print(error)
""")
    assert re.fullmatch(r"JAX \S+ has no jax\.\S+, which jmo needs\. Use JAX 0.10 .*", *lines)
