"""Multi-objective optimization in JAX, for CPUs.

>>> import jmo
>>> result = jmo.minimize(jmo.problems.get("zdt1"), jmo.NSGA2(), evaluations=1050)
>>> result.evaluations
1050
"""

from jmo import algorithms, indicators, problems
from jmo.algorithms.base import Algorithm, Candidates, State, run
from jmo.algorithms.mmopso import MMOPSO
from jmo.algorithms.nsga2 import NSGA2
from jmo.driver.minimize import minimize, minimize_many
from jmo.driver.result import Result
from jmo.errors import JmoError, JmoWarning
from jmo.problem import Problem, Values
from jmo.version import __version__

__all__ = [
    "MMOPSO",
    "NSGA2",
    "Algorithm",
    "Candidates",
    "JmoError",
    "JmoWarning",
    "Problem",
    "Result",
    "State",
    "Values",
    "__version__",
    "algorithms",
    "indicators",
    "minimize",
    "minimize_many",
    "problems",
    "run",
]
