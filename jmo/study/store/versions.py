"""The software that made a run."""

import functools
import platform
from importlib import metadata
from pathlib import Path

import jmo.problems
from jmo.fingerprints.digests import digest
from jmo.version import __version__

_PACKAGE = Path(__file__).parents[2]
# All code that can change a seed's result.
_ENGINE = (
    *("algorithms", "arrays", "core", "model", "operators", "pareto", "surrogates", "unstable"),
    *("driver/compiling", "driver/trials", "driver/rounds"),
)


@functools.cache
def versions() -> dict[str, str]:
    """What a seed's result depends on. `engine` tells apart two checkouts of one version."""
    folders = [*(_PACKAGE / name for name in _ENGINE), Path(jmo.problems.__file__).parent]
    sources = b"".join(path.read_bytes() for f in folders for path in sorted(f.rglob("*.py")))
    libraries = {name: metadata.version(name) for name in ("jax", "jaxlib", "numpy")}
    system = {"python": platform.python_version(), "machine": platform.machine()}
    return {"jmo": __version__, "engine": digest(sources)[:8], **libraries, **system}
