"""The mean-variance portfolio without short sales (Markowitz, 1952), and its exact front."""

import functools
from typing import Any

import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jmo.errors import JmoError, whole_number
from jmo.model.problem import Problem
from jmo.model.variables.kinds import Simplex
from jmo.problems.curves import Vector
from jmo.problems.instances import random_integers

_FACTORS = 3  # The assets of a random market share this many risk factors.


def variance_and_return(shares: Array, market: dict[str, Any]) -> list[Array]:
    return [shares @ market["covariance"] @ shares, shares @ market["returns"]]


def portfolio_of(returns: ArrayLike, covariance: ArrayLike, *, name: str = "portfolio") -> Problem:
    """The shares of some assets with the least variance and the greatest expected return.

    Examples:
        >>> from jmo.problems import portfolio_of
        >>> portfolio_of([1, 3], [[1, 0], [0, 4]]).pareto_front(2).round(6)
        array([[0.8, 1.4],
               [4. , 3. ]])
    """
    means, matrix = np.array(returns, float), np.array(covariance, float)
    sized = means.ndim == 1 and means.size and matrix.shape == 2 * means.shape
    if not (sized and np.isfinite(means).all() and np.isfinite(matrix).all()):
        raise JmoError("Give a finite return for each asset, and a square table of covariances.")
    variances, axes = np.linalg.eigh(matrix)
    if not np.allclose(matrix, matrix.T, atol=0) or variances[0] < -1e-9 * variances[-1]:
        raise JmoError("covariance must be symmetric, with no negative eigenvalue. Check it.")
    root = np.sqrt(np.maximum(variances, 0))[:, None] * axes.T
    return Problem(
        variance_and_return,
        variables=Simplex(len(means)),
        data={"returns": means, "covariance": matrix},
        objective_names=["variance", "return"],
        maximize=["return"],
        front=functools.partial(_efficient_front, means, root),
        name=name,
    )


def _efficient_front(means: Vector, root: Vector, points: int) -> Vector:
    """The least variance at evenly spaced returns, each by least squares with w >= 0."""
    from scipy.optimize import nnls

    scaled = root / (abs(root).max() or 1)
    relative = (means - means.min()) / (np.ptp(means) or 1)

    def best(*demands: tuple[Vector, float]) -> Vector:
        # With this weight, the equalities hold to about twelve digits.
        rows, wanted = (1e6 * np.array(part) for part in zip(*demands, strict=True))
        shares = nnls(np.vstack([rows, scaled]), np.pad(wanted, (0, len(means))))[0]
        return shares / shares.sum()

    whole = np.ones(len(means)), 1.0
    levels = np.linspace(best(whole) @ relative, relative.max(), points)
    shares = np.array([best(whole, (relative, level)) for level in np.unique(levels)])
    return np.column_stack([((shares @ root.T) ** 2).sum(axis=1), shares @ means])


def portfolio(n_var: int = 10, instance: int = 0) -> Problem:
    """Shares of assets, for the least variance and the greatest return; a simplex."""
    shape = whole_number("n_var", n_var, 2, 1000), _FACTORS + 2
    draws = random_integers(instance, shape, 0, 1000) / 1000
    own, noise, loadings = 0.05 + 0.3 * draws[:, 0], draws[:, 1], 0.2 * draws[:, 2:] - 0.05
    # Riskier assets tend to pay more, so that many of them are on the front.
    return portfolio_of(0.01 + 0.3 * own + 0.05 * noise, loadings @ loadings.T + np.diag(own**2))
