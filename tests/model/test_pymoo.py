import pickle

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pymoo.core.problem import ElementwiseProblem, Problem
from pymoo.core.variable import Binary, Choice, Integer, Real
from pymoo.problems import get_problem
from pymoo.problems.zero_to_one import ZeroToOne

import jmo
from jmo.arrays.random import Random
from tests.driver.support import SMALL


@pytest.mark.parametrize("name", ["bnh", "srn", "truss2d", "carside", "ctp2", "mw4", "g5"])
def test_values_and_bounds_are_pymoos(name):
    theirs = get_problem(name)
    ours = jmo.Problem.from_pymoo(theirs)
    x = np.random.default_rng(0).uniform(theirs.xl, theirs.xu, (6, theirs.n_var))
    assert_array_equal([ours.lower, ours.upper], theirs.bounds())
    expected = theirs.evaluate(x, return_values_of=["F", "G", "H"])
    for block, same in zip(ours.evaluate(x), expected, strict=True):
        assert_array_equal(block, same)
    assert ours.name == type(theirs).__name__


def test_a_constrained_problem_reaches_pymoos_true_front():
    problem = get_problem("bnh")
    result = jmo.minimize(problem, SMALL, evaluations=2000)
    assert jmo.indicators.igd(result, problem.pareto_front(), normalize=True) < 0.035
    assert_allclose(np.hstack(problem.evaluate(result.x)), np.hstack([result.f, result.g]))
    assert (result.g <= 0).all()


class Echo(ElementwiseProblem):
    def __init__(self, **shape):
        super().__init__(n_obj=2, **shape)
        self.seen = []

    def _evaluate(self, x, out, *args, **kwargs):
        self.seen.append(x)
        out["F"] = [len(self.seen), 0]


@pytest.mark.parametrize(("kind", "bounds"), [(int, {"xl": 0, "xu": 4}), (bool, {})])
def test_whole_variables_arrive_in_their_type(kind, bounds):
    echo = Echo(n_var=2, vtype=kind, **bounds)
    problem = jmo.Problem.from_pymoo(echo, maximize=[1])
    assert problem.evaluate([[0, 1], [1, 1]]).f.tolist() == [[1, 0], [2, 0]]
    assert echo.seen[0].dtype == kind
    assert problem.integer.all()
    assert problem.maximize.tolist() == [False, True]


def test_mixed_variables_arrive_as_a_dict():
    kinds = {
        "on": Binary(),
        "alloy": Choice(options=["steel", None]),
        "size": Choice(options=[8, 0.1]),
        "ribs": Integer(bounds=(2, 6)),
        "depth": Real(bounds=(0.5, 2)),
    }
    echo = Echo(vars=kinds)
    problem = jmo.Problem.from_pymoo(echo)
    problem.evaluate([1, 1, 8, 3, 0.75])
    assert repr(echo.seen) == repr([dict(on=True, alloy=None, size=8, ribs=3, depth=0.75)])  # noqa: C408
    assert problem.variable_names == tuple(kinds)
    assert (problem.lower.tolist(), problem.upper.tolist()) == (
        [0, 0, 0.1, 2, 0.5],
        [1, 1, 8, 6, 2],
    )


@pytest.mark.parametrize(
    ("problem", "message"),
    [("bnh", "pymoo problem object"), (Echo, "pymoo problem object"), (Problem(2), "xl and xu")],
)
def test_what_is_no_pymoo_problem_is_refused(problem, message):
    with pytest.raises(jmo.JmoError, match=message):
        jmo.Problem.from_pymoo(problem)


def first_values(problem, count=6, **options):
    """Some legal designs as rows, and their values."""
    converted = jmo.Problem.from_pymoo(problem, **options)
    x = converted.space.decode(converted.space.box().sample(Random(jnp.ones(2, "uint32")), count))
    return np.asarray(x, float), converted.evaluate(np.asarray(x, float))


def test_pymoos_orders_are_permutations():
    from pymoo.problems.single.flowshop_scheduling import create_random_flowshop_problem
    from pymoo.problems.single.traveling_salesman import create_random_tsp_problem
    from pymoo.problems.zero_to_one import Meta

    class Wrapped(Meta, Problem):
        pass

    shop = create_random_flowshop_problem(n_machines=3, n_jobs=6)
    for problem in (shop, create_random_tsp_problem(6), Wrapped(shop)):
        result = jmo.minimize(problem, jmo.NSGA2(population=20), evaluations=200)
        assert (np.sort(result.x) == np.arange(6)).all()
        assert (problem.evaluate(result.x.astype(int)) == result.f).all()


def test_a_users_order_gets_a_warning_that_says_what_to_pass():
    class Own(Problem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = x[:, 0]

    own = Own(n_var=6, n_obj=1, xl=0, xu=5, vtype=int)
    with pytest.warns(jmo.JmoWarning, match=r"variables=jmo.Permutation\(6\)"):
        jmo.Problem.from_pymoo(own)
    assert jmo.Problem.from_pymoo(own, integer=True).integer.all()
    assert (np.sort(first_values(own, variables=jmo.Permutation(6))[0]) == np.arange(6)).all()
    with pytest.raises(jmo.JmoError, match="vector of 6"):
        jmo.Problem.from_pymoo(own, variables=jmo.Permutation(5))


def test_pymoos_wrappers_give_what_its_evaluator_gets():
    from pymoo.constraints.as_obj import ConstraintsAsObjective
    from pymoo.constraints.as_penalty import ConstraintsAsPenalty
    from pymoo.constraints.from_bounds import ConstraintsFromBounds
    from pymoo.core.evaluator import Evaluator
    from pymoo.core.population import Population

    for wrap in (ConstraintsAsPenalty, ConstraintsAsObjective, ConstraintsFromBounds, ZeroToOne):
        problem = wrap(get_problem("g1"))
        x, values = first_values(problem)
        expected = Evaluator().eval(problem, Population.new(X=x))
        assert (values.f == expected.get("F")).all()
        assert (values.g == expected.get("G")[:, : problem.n_ieq_constr]).all()


def test_any_options_of_a_pymoo_choice_arrive_as_they_are():
    from pymoo.core.variable import Choice

    class Own(ElementwiseProblem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = [1 / x["n"], len(str(x["tag"]))]

    own = Own(vars={"n": Choice(options=[1, 5, np.inf]), "tag": Choice(options=[1, "1"])}, n_obj=2)
    assert set(first_values(own, 30)[1].f[:, 0]) == {1, 0.2, 0}


@pytest.mark.parametrize("rows", [3, 5])
@pytest.mark.parametrize("stack", [np.array, np.concatenate])
def test_a_transposed_block_is_refused_even_if_it_is_square(rows, stack):
    class Own(Problem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = stack([x[:, 0], 2 * x[:, 0], 3 * x[:, 0]])

    own = Own(n_var=1, n_obj=3, xl=0, xu=1)
    with pytest.raises(jmo.JmoError, match=r"array of shape \("):
        first_values(own, rows, catch=True)


class Transposed(Problem):
    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = np.array([x[:, 0], 2 * x[:, 0], 3 * x[:, 0]])


class Delegating(Problem):
    def __init__(self, problem):
        super().__init__(n_var=1, n_obj=3, xl=0, xu=1)
        self.problem = problem

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = self.problem.evaluate(x)


@pytest.mark.parametrize("wrap", [Delegating, ZeroToOne])
def test_a_transposed_block_is_refused_inside_a_wrapper(wrap):
    with pytest.raises(jmo.JmoError, match=r"array of shape \(3, 5\)"):
        first_values(wrap(Transposed(n_var=1, n_obj=3, xl=0, xu=1)), 5)


@pytest.mark.parametrize("wrap", [lambda problem: problem, Delegating])
def test_the_users_object_is_the_same_before_during_and_after_an_evaluation(wrap):
    def state():
        return [(type(part), repr(vars(part))) for part in (inner, outer)]

    class Watched(Problem):
        def _evaluate(self, x, out, *args, **kwargs):
            during.append((self is inner, state()))
            out["F"] = x * [1, 2, 3]

    inner, during = Watched(n_var=1, n_obj=3, xl=0, xu=1), []
    outer = wrap(inner)
    before = state()
    x, values = first_values(outer)
    assert_array_equal(values.f, x * [1, 2, 3])
    assert during == [(True, before)]
    assert state() == before


class Counting(Problem):
    rows = 0

    def evaluate(self, x, *args, **kwargs):
        self.rows += len(x)
        self.copy = pickle.loads(pickle.dumps(self))
        return super().evaluate(x, *args, **kwargs)

    def _evaluate(self, x, out, *args, **kwargs):
        out["F"] = x


def test_an_evaluate_of_the_users_own_can_call_super_keep_count_and_pickle_itself():
    own = Counting(n_var=2, n_obj=2, xl=0, xu=1)
    x, values = first_values(own, 6)
    assert_array_equal(values.f, x)
    assert (own.rows, type(own.copy), own.copy.rows) == (6, Counting, 6)
