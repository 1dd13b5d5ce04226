"""Variables that are active only for some values of others."""

import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pandas
import pytest
from hypothesis import given
from hypothesis import strategies as st

import jmo
from jmo import Binary, Choice, Integer, Permutation, Real, Simplex
from jmo.driver.trials.finite import all_designs, count_designs
from jmo.report.csv import write_fronts
from jmo.surrogates.features import features

VARIABLES = {
    "degree": Integer(2, 4, when={"kernel": "poly"}),
    "model": Choice(["svm", "tree", "ridge"]),
    "C": Real(0.1, 0.4, step=0.1, when={"model": ["svm", "ridge"]}),
    "kernel": Choice(["rbf", "poly"], when={"model": ["svm"]}),
    "order": Permutation(3, when={"model": ["tree"]}),
}
COUNT = 4 * (1 + 3) + 6 + 4
SMALL = jmo.NSGA2(population=16)


def trained(design):
    assert (design["C"] is None) == (design["model"] == "tree") == (design["order"] is not None)
    assert (design["kernel"] is None) == (design["model"] != "svm")
    assert (design["degree"] is None) == (design["kernel"] != "poly")
    size = design["order"] @ [1, 3, 9] if design["model"] == "tree" else 100 * design["C"]
    size += {"rbf": 0.5, "poly": (design["degree"] or 0) / 10, None: 0.7}[design["kernel"]]
    return size, -size


PROBLEM = jmo.Problem.from_python(trained, variables=VARIABLES)


def problem_of(variables):
    return jmo.Problem.from_python(None, variables=variables)


def run(**options):
    return jmo.minimize(PROBLEM, SMALL, evaluations=200, distinct=True, **options)


def test_designs_that_differ_only_in_inactive_variables_are_one():
    result = run(record=True)
    assert (result.stop, result.evaluations, len(result.f)) == ("exhausted", COUNT, COUNT)
    assert [list(trained(design)) for design in result.designs] == result.f.tolist()


def test_inactive_cells_are_empty_in_every_table_and_read_back(tmp_path):
    result = run(record=tmp_path / "record.csv")
    result.save(tmp_path / "result.npz")
    loaded = jmo.Result.load(tmp_path / "result.npz")
    write_fronts(tmp_path / "fronts.csv", [loaded])
    files = [pandas.read_csv(tmp_path / name) for name in ("record.csv", "fronts.csv")]
    files[1].columns = [name.rpartition("(")[2].rstrip(")") for name in files[1]]
    for table in (result.to_frame(), loaded.to_frame(), loaded.record, *files):
        assert table.C.isna().equals(table.model == "tree")
        assert table["order[1]"].isna().equals(table.model != "tree")
        assert table.kernel.isna().equals(table.model != "svm")
        assert table.degree.notna().sum() == 12
        assert PROBLEM.evaluate(table).f.tolist() == table[["f1", "f2"]].to_numpy().tolist()
        assert run(known=table[[*PROBLEM.variable_names, "f1", "f2"]]).evaluations == 0
    assert repr(loaded.designs) == repr(result.designs)
    assert loaded.pick(weights=[0, 1])["order"] is None
    before = (tmp_path / "record.csv").read_text()
    assert run(record=tmp_path / "record.csv").x.tolist() == result.x.tolist()
    assert (tmp_path / "record.csv").read_text() == before


def test_a_told_design_may_leave_out_what_is_inactive_or_hold_anything_there(tmp_path):
    optimizer = jmo.Optimizer(PROBLEM, SMALL, evaluations=200, distinct=True)
    asked = optimizer.ask(5)
    optimizer.tell([{**d, "f1": trained(d)[0], "f2": trained(d)[1]} for d in asked[::-1]])
    assert optimizer.trials.status.tolist() == ["ok"] * 5
    optimizer = jmo.Optimizer(PROBLEM, SMALL, evaluations=200, distinct=True)
    optimizer.tell([{"model": "ridge", "C": 0.2, "f1": 1, "f2": 1}])
    optimizer.tell([{"model": "ridge", "C": 0.2, "kernel": "poly", "degree": 3, "f1": 2, "f2": 2}])
    assert optimizer.trials[["kernel", "f1"]].to_numpy().tolist() == [[None, 2]]
    with pytest.raises(jmo.JmoError, match="kernel"):
        optimizer.tell([{"model": "svm", "C": 0.2, "f1": 1, "f2": 1}])
    optimizer.save(tmp_path / "state.npz")
    loaded = jmo.Optimizer.load(tmp_path / "state.npz")
    assert repr(loaded.ask(4)) == repr(optimizer.ask(4))
    with pytest.raises(jmo.JmoError, match="degree is active"):
        PROBLEM.evaluate({"model": "svm", "C": 0.2, "kernel": "poly", "degree": None})


def test_an_option_that_is_none_is_not_taken_for_an_inactive_cell():
    variables = {"on": Binary(), "norm": Choice(["l2", None], when={"on": True})}
    problem = jmo.Problem.from_python(lambda d: [d["on"], d["norm"] is None], variables=variables)
    table = pandas.DataFrame({"on": [1, 1, 0], "norm": ["l2", None, None]})
    assert problem.evaluate(table).f.tolist() == [[1, 0], [1, 1], [0, 1]]


def test_optunas_table_has_no_column_for_a_parameter_that_was_never_asked_for(tmp_path):
    known = pandas.DataFrame({"params_model": ["ridge", "svm"], "params_C": 0.2, "f1": 1, "f2": 2})
    known.to_csv(tmp_path / "trials.csv")
    for source in (known, tmp_path / "trials.csv"):
        with pytest.warns(jmo.JmoWarning, match="kernel is missing"):
            assert run(known=source).evaluations == COUNT - 1


def test_jax_and_the_models_see_one_fixed_value(x64):
    variables = {
        "on": Binary(),
        "gain": Real(1, 100, log=True, when={"on": True}),
        "mix": Simplex(["a", "b"], when={"on": [True]}),
    }
    problem = jmo.Problem(lambda d: [d["gain"], d["mix"]["a"]], variables=variables)
    assert problem.evaluate({"on": False}).f.tolist() == [10, 0.5]
    assert problem.evaluate(jnp.array([0, 3, 0.1, 0.9])).f.tolist() == [10, 0.5]
    assert problem.design(np.array([0, 3, 0.1, 0.9])) == {"on": False, "gain": None, "mix": None}
    points = jnp.array([[on, gain, a, 1 - a] for on in (0, 1) for gain, a in ((1, 0.1), (2, 0.7))])
    found = jax.jit(lambda points: features(points, problem.space))(points).tolist()
    assert found[0] == found[1]
    assert found[2] != found[3]


def test_a_name_is_looked_for_beside_the_variable_first():
    layer = {"on": Binary(), "size": Integer(1, 3, when={"on": True, "depth": range(2, 9)})}
    problem = problem_of({"on": Binary(), "depth": Integer(1, 8), "layers": [layer, layer]})
    design = problem.design(np.array([0, 2, 1, 3, 0, 3]))
    assert [own["size"] for own in design["layers"]] == [3, None]
    assert problem.design(np.array([1, 1, 1, 3, 1, 3]))["layers"][0]["size"] is None


@st.composite
def forests(draw):
    """For each variable its number of values, and the values of earlier ones that it needs."""
    sizes = draw(st.lists(st.integers(1, 3), min_size=1, max_size=6))

    def needs(i):
        parents = draw(st.sets(st.integers(0, i - 1), max_size=2)) if i else ()
        return {k: draw(st.sets(st.integers(0, sizes[k] - 1), min_size=1)) for k in parents}

    return sizes, [needs(i) for i in range(len(sizes))], draw(st.permutations(range(len(sizes))))


@given(forests())
def test_a_finite_space_is_counted_and_listed_as_by_brute_force(forest):
    sizes, needs, order = forest
    expected = set()
    for values in map(list, itertools.product(*map(range, sizes))):
        for i, own in enumerate(needs):
            values[i] = values[i] if all(values[k] in own[k] for k in own) else None
        expected.add(tuple(values))
    whens = [{f"v{k}": sorted(values) for k, values in own.items()} for own in needs]
    variables = {f"v{i}": Integer(0, sizes[i] - 1, when=whens[i]) for i in order}
    if any(set(column) == {None} for column in zip(*expected, strict=True)):
        with pytest.raises(jmo.JmoError, match="never active"):
            problem_of(variables)
        return
    problem = problem_of(variables)
    designs = map(problem.design, all_designs(problem.space))
    listed = [tuple(design[f"v{i}"] for i in range(len(sizes))) for design in designs]
    assert count_designs(problem.space) == len(listed) == len(expected)
    assert set(listed) == expected


@pytest.mark.parametrize(
    ("when", "message"),
    [
        ({"model": ["svn"]}, "The when= of v: 'svn' is no option of model. Use one of"),
        ({"modl": ["svm"]}, "modl.*model"),
        ({"v": [1]}, "circle: v needs v"),
        ({"w": [1]}, "circle: (v needs w needs v|w needs v needs w)"),
        ({"model": []}, "at least one value"),
        ({"x": [0.5]}, "x is a Real"),
        ({"n": [3]}, "n never has the value 3"),
        ({"n": "4"}, "n never has the value '4'"),
        ("model", "must map variables to values"),
        ({"model": "tree", "n": 4}, "never active"),
    ],
    ids=str,
)
def test_mistakes_are_named(when, message):
    variables = {
        "model": Choice(["svm", "tree"]),
        "x": Real(0, 1),
        "n": Integer(0, 8, step=2, when={"model": "svm"}),
        "v": Integer(0, 1, when=when),
        "w": Integer(0, 1, when={"v": 1}),
    }
    with pytest.raises(jmo.JmoError, match=message):
        problem_of(variables)


@pytest.mark.thorough
def test_a_saved_optimizer_knows_every_new_kind_of_variable(tmp_path):
    variables = VARIABLES | {
        "size": Choice([10, 12, 15], ordered=True),
        "mix": Simplex(["a", "b", "c"], lower=0.1, upper={"c": 0.3}, when={"size": [12, 15]}),
        "dials": Real(0, [1, 2], step=[0.1, 0.5]),
    }
    problem = problem_of(variables)
    jmo.Optimizer(problem, SMALL, evaluations=99).save(tmp_path / "state.npz")
    assert jmo.Optimizer.load(tmp_path / "state.npz").problem.space == problem.space
    for changed in ({"size": Choice([10, 12, 15])}, {"dials": Real(0, [1, 2], step=0.1)}):
        with pytest.raises(jmo.JmoError, match="another problem"):
            jmo.Optimizer.load(tmp_path / "state.npz", problem_of(variables | changed))
