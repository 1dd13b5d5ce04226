import gc
import os
import tempfile

import jax
import pytest
from hypothesis import HealthCheck, settings

from tests.driver.support import NO_OPTIMISING, compiling

pytest_plugins = ["tests.study.fixtures"]

# Compiling is most of the suite's time, so it is done without optimising. Modules whose runs are
# long are marked `optimised`, and `--optimised` optimises all.
os.environ["XLA_FLAGS"] = (
    "--xla_cpu_parallel_codegen_split_count=1"
    + NO_OPTIMISING
    + " --xla_cpu_use_fusion_emitters=false" * (jax.__version_info__[:2] == (0, 10))
)
# Tracing makes millions of objects, and each operation would be given its place in the source.
gc.set_threshold(2_000_000)
jax.config.update("jax_traceback_in_locations_limit", 0)
os.environ["JAX_TRACEBACK_IN_LOCATIONS_LIMIT"] = "0"  # with equal settings, processes share code

settings.register_profile(
    "jmo",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("jmo")


def pytest_addoption(parser):
    parser.addoption("--optimised", action="store_true", help="Compile everything as users do.")


def pytest_configure(config):
    """Compiled code stays out of the user's home. Workers and commands inherit the new folder."""
    if not hasattr(config, "workerinput"):
        folder = tempfile.TemporaryDirectory(prefix="jmo-tests-", ignore_cleanup_errors=True)
        config.add_cleanup(folder.cleanup)
        for name in [name for name in os.environ if name.startswith("JMO_CACHE")]:
            del os.environ[name]
        os.environ.pop("JAX_COMPILATION_CACHE_DIR", None)
        os.environ["XDG_CACHE_HOME"] = folder.name


@pytest.fixture(scope="module", autouse=True)
def _compiler_options(request):
    marked = request.node.get_closest_marker("optimised") is not None
    with compiling(optimised=marked or request.config.getoption("optimised")):
        yield
    gc.collect()
    gc.freeze()  # what is left is JAX's caches, which each later collection would go through


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture(params=["float64", "float32"])
def precision(request):
    with jax.enable_x64(request.param == "float64"):
        yield request.param


@pytest.fixture
def jmo_command(tmp_path, monkeypatch, capsys):
    """Runs the command line in this process, in an empty folder: (exit code, stdout, stderr)."""
    from jmo.cli import main

    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        code = main.main([str(argument) for argument in arguments])
        return code, *capsys.readouterr()

    return run
