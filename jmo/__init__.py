"""Multi-objective optimization in JAX, for CPUs.

Examples:
    >>> import jmo
    >>> result = jmo.minimize(jmo.problems.get("zdt1"), jmo.NSGA2(), evaluations=1050)
    >>> result.evaluations
    1050
"""

import pkgutil
from typing import TYPE_CHECKING, Any

from jmo import algorithms
from jmo.core.algorithm import Algorithm
from jmo.core.state import Candidates, State
from jmo.driver.compiling.disk_cache import clear_cache, use_compilation_cache
from jmo.driver.front_doors.functional import results, run
from jmo.driver.front_doors.minimize import minimize, minimize_many
from jmo.driver.results.result import Result
from jmo.errors import JmoError, JmoWarning
from jmo.model.problem import Problem, Values
from jmo.model.variables.kinds import Binary, Choice, Integer, Permutation, Real, Simplex
from jmo.version import __version__

if TYPE_CHECKING:
    from jmo import indicators, problems, report, study, toolkit
    from jmo.algorithms.auto import Auto
    from jmo.algorithms.bayesian import Bayesian
    from jmo.algorithms.bees import Bees
    from jmo.algorithms.cmpso import CMPSO
    from jmo.algorithms.d2mopso import D2MOPSO
    from jmo.algorithms.dmopso import DMOPSO
    from jmo.algorithms.emcso import EMCSO
    from jmo.algorithms.firefly import Firefly
    from jmo.algorithms.gde3 import GDE3
    from jmo.algorithms.gradient import Gradient
    from jmo.algorithms.ibea import IBEA
    from jmo.algorithms.mmopso import MMOPSO
    from jmo.algorithms.mocmaes import MOCMAES
    from jmo.algorithms.mocss import MOCSS
    from jmo.algorithms.mode import MODE
    from jmo.algorithms.modea import MODEA
    from jmo.algorithms.modermo import MODERMO
    from jmo.algorithms.moead import MOEAD
    from jmo.algorithms.moeica import MOEICA
    from jmo.algorithms.mofa import MOFA
    from jmo.algorithms.mogsa import MOGSA
    from jmo.algorithms.mopso import MOPSO
    from jmo.algorithms.mopsocd import MOPSOCD
    from jmo.algorithms.nsga2 import NSGA2
    from jmo.algorithms.nsga2de import NSGA2DE
    from jmo.algorithms.nsga3 import NSGA3
    from jmo.algorithms.omopso import OMOPSO
    from jmo.algorithms.paes import PAES
    from jmo.algorithms.pdea import PDEA
    from jmo.algorithms.rvea import RVEA
    from jmo.algorithms.smpso import SMPSO
    from jmo.algorithms.smsemoa import SMSEMOA
    from jmo.algorithms.spea import SPEA
    from jmo.algorithms.spea2 import SPEA2
    from jmo.algorithms.trustregion import TrustRegion
    from jmo.algorithms.vega import VEGA
    from jmo.driver.front_doors.optimizer import Optimizer
    from jmo.driver.front_doors.refine import refine
    from jmo.study import read_fronts
    from jmo.study.sweeps import Sweep, sweep

# A first run should not wait for code that it does not use.
_ON_FIRST_USE = {
    **{name: f"jmo.algorithms:{name}" for name in algorithms.CLASSES},
    **{name: f"jmo.{name}" for name in ("indicators", "problems", "report", "study", "toolkit")},
    "Optimizer": "jmo.driver.front_doors.optimizer:Optimizer",
    "refine": "jmo.driver.front_doors.refine:refine",
    "read_fronts": "jmo.study:read_fronts",
    "Sweep": "jmo.study.sweeps:Sweep",
    "sweep": "jmo.study.sweeps:sweep",
}

__all__ = [
    "CMPSO",
    "D2MOPSO",
    "DMOPSO",
    "EMCSO",
    "GDE3",
    "IBEA",
    "MMOPSO",
    "MOCMAES",
    "MOCSS",
    "MODE",
    "MODEA",
    "MODERMO",
    "MOEAD",
    "MOEICA",
    "MOFA",
    "MOGSA",
    "MOPSO",
    "MOPSOCD",
    "NSGA2",
    "NSGA2DE",
    "NSGA3",
    "OMOPSO",
    "PAES",
    "PDEA",
    "RVEA",
    "SMPSO",
    "SMSEMOA",
    "SPEA",
    "SPEA2",
    "VEGA",
    "Algorithm",
    "Auto",
    "Bayesian",
    "Bees",
    "Binary",
    "Candidates",
    "Choice",
    "Firefly",
    "Gradient",
    "Integer",
    "JmoError",
    "JmoWarning",
    "Optimizer",
    "Permutation",
    "Problem",
    "Real",
    "Result",
    "Simplex",
    "State",
    "Sweep",
    "TrustRegion",
    "Values",
    "__version__",
    "algorithms",
    "clear_cache",
    "indicators",
    "minimize",
    "minimize_many",
    "problems",
    "read_fronts",
    "refine",
    "report",
    "results",
    "run",
    "study",
    "sweep",
    "toolkit",
    "use_compilation_cache",
]


def __getattr__(name: str) -> Any:
    if name not in _ON_FIRST_USE:
        raise AttributeError(f"module 'jmo' has no attribute {name!r}")
    return pkgutil.resolve_name(_ON_FIRST_USE[name])


def __dir__() -> list[str]:
    return __all__
