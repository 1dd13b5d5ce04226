"""No algorithm evaluates an invalid design, whatever the problem says of its variables."""

import jax
import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import jmo
from jmo import Binary, Choice, Integer, Permutation, Real, Simplex
from jmo.core.algorithm import Algorithm

NAMES = jmo.algorithms.names()
KINDS = {
    "real": lambda when: Real(-2, 3, when=when),
    "log": lambda when: Real(0.01, 10, log=True, when=when),
    "dial": lambda when: Real(0.1, 0.95, step=0.1, when=when),
    "minutes": lambda when: Integer(10, 120, step=5, log=True, when=when),
    "size": lambda when: Choice([10, 12, 15], ordered=True, when=when),
    "bit": lambda when: Binary(when=when),
    "mix": lambda when: Simplex(list("abc"), lower=[0.2, 0.1, 0], upper=[1, 1, 0.5], when=when),
    "order": lambda when: Permutation(4, when=when),
}
IS_VALID = {
    "real": lambda value: -2 <= value <= 3,
    "log": lambda value: 0.01 <= value <= 10,
    "dial": lambda value: value in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9),
    "minutes": lambda value: value in range(10, 121, 5),
    "size": lambda value: value in (10, 12, 15),
    "bit": lambda value: isinstance(value, bool),
    "mix": lambda mix: (
        abs(sum(mix.values()) - 1) < 1e-12
        and min(mix["a"] - 0.2, mix["b"] - 0.1, mix["c"], 0.5 - mix["c"]) >= 0
    ),
    "order": lambda value: sorted(value) == [0, 1, 2, 3],
}
WHENS = [None, {"model": ["svm", "ridge"]}, {"kernel": "poly"}]


class Wild(Algorithm):
    """It proposes anything at all, which is more than any algorithm does."""

    def propose(self, designs, context):
        steps = context.random.normal(designs.x.shape) ** 5 * context.box.width
        return designs, designs.x + jax.numpy.where(steps > 50, np.nan, steps)

    def select(self, designs, evaluated, context):
        return evaluated


def size_of(design):
    def number(value):
        value = value["a"] if isinstance(value, dict) else value
        return 0.0 if value is None or isinstance(value, str) else float(np.ravel(value)[0])

    return sum(np.tanh(number(value) / 3) for value in design.values())


def assert_only_valid_designs(algorithm, whens, most, evaluations):
    """`whens` has the condition of each kind that is present. `most` limits a design's size."""
    calls, variables = [], {kind: KINDS[kind](when) for kind, when in whens.items()}
    variables["x"], variables["model"] = Real(-9, 9), Choice(["svm", "tree", "ridge"])
    variables["kernel"] = Choice(["rbf", "poly"], when={"model": "svm"})
    problem = jmo.Problem.from_python(
        lambda design: calls.append(design) or (-size_of(design), design["x"]),
        variables=variables,
        input_constraints=most and (lambda design: [size_of(design) - most]),
    )
    result = jmo.minimize(problem, algorithm, evaluations=evaluations)
    assert len(calls) == evaluations
    for design in [*calls, *result.designs]:
        assert (design["kernel"] is None) == (design["model"] != "svm")
        assert most is None or size_of(design) <= most
        for kind, when in whens.items():
            is_active = [True, design["model"] != "tree", design["kernel"] == "poly"][
                WHENS.index(when)
            ]
            assert IS_VALID[kind](design[kind]) if is_active else design[kind] is None


SPACES = st.dictionaries(st.sampled_from(list(KINDS)), st.sampled_from(WHENS), min_size=2)


@pytest.mark.filterwarnings("ignore:The algorithm.s propose")
@settings(max_examples=4, phases=[Phase.generate])
@given(SPACES, st.sampled_from([None, 2.2]))
def test_whatever_is_proposed_in_any_space(whens, most):
    assert_only_valid_designs(Wild(population=16), whens, most, 96)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(n, marks=() if n == "auto" else pytest.mark.thorough)
        for n in NAMES
        if n != "gradient"
    ],
)
def test_each_algorithm_with_every_kind(name):
    whens = {kind: WHENS[i % 3] for i, kind in enumerate(KINDS)}
    budget = 40 if name in ("auto", "bayesian") else 160
    assert_only_valid_designs(jmo.algorithms.get(name, population=16), whens, 2.2, budget)


@pytest.mark.thorough
@settings(max_examples=40, phases=[Phase.generate])
@given(
    st.sampled_from([n for n in NAMES if n not in ("gradient", "bayesian")]),
    SPACES,
    st.sampled_from([None, 2.2]),
)
def test_any_algorithm_in_any_space(name, whens, most):
    assert_only_valid_designs(jmo.algorithms.get(name, population=16), whens, most, 320)


@pytest.mark.thorough
@pytest.mark.parametrize("name", NAMES)
def test_each_algorithm_with_a_compiled_rule(name):
    variables = {"on": Binary(), "dial": KINDS["dial"]({"on": True}), "mix": KINDS["mix"](None)}
    variables["x"] = Real(0, 1, shape=4)

    def objectives(design):
        return design["x"][0] + design["dial"], design["mix"]["a"] - design["x"][3] ** 2

    def rule(design):
        return design["x"][:-1] - design["x"][1:], design["x"][3] ** 2 + design["dial"] - 1

    problem = jmo.Problem(objectives, variables=variables, input_constraints=rule)
    algorithm = jmo.algorithms.get(name, population=16)
    budget = 40 if name == "bayesian" else 480
    table = jmo.minimize(problem, algorithm, evaluations=budget, record=name != "gradient")
    table = table.to_frame() if name == "gradient" else table.record
    assert (np.diff(table[[f"x[{i}]" for i in range(4)]]) >= 0).all()
    assert (table["x[3]"] ** 2 + table.dial.fillna(0.5) <= 1).all()
    assert table.dial.isna().equals(table.on == 0)
    assert table.dial.dropna().map(IS_VALID["dial"]).all()
