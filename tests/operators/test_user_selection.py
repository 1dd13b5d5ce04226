"""`survivors=`, `mating=` and `directions=`."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import jmo
from jmo import toolkit
from jmo.operators.selection import user_mates, user_survivors
from jmo.operators.user import UserOperator
from tests.driver.support import assert_same, compilations
from tests.samples import called, evaluated, stream
from tests.tiers import thorough_unless

GENETIC = ["nsga2", "nsga3", "spea2", "smsemoa", "rvea", "ibea", "spea", "vega"]
DIFFERENTIAL = ["gde3", "pdea", "mode", "modea", "modermo", "nsga2de"]
DIRECTED = ["mmopso", "nsga3", "moead", "rvea", "dmopso", "d2mopso"]
# No design dominates another.
LINE = jmo.Problem(lambda x: (x[0], 1 - x[0]), [0], [1])
SPHERE = jmo.problems.get("dtlz2", n_var=3, n_obj=2)
X = np.linspace(0.3, 0.6, 8)[:, None]
NARROW = np.column_stack([np.linspace(0.7, 0.8, 8), np.linspace(0.3, 0.2, 8)])


def near_a_quarter(key, population, count):
    return jnp.argsort(abs(population.f[:, 0] - 0.25))[:count]


def as_nsga2(key, population, count):
    return toolkit.survivors(population.f, population.violation, count)


def mostly_thorough(names, *kept):
    return pytest.mark.parametrize("name", thorough_unless(lambda name: name in kept, names))


def test_which_algorithms_take_which_parts():
    for name in jmo.algorithms.names():
        parts = {"survivors", "mating", "directions"} & set(jmo.algorithms.get(name).parameters())
        expected = ["survivors", "mating"] * (name in GENETIC + DIFFERENTIAL)
        assert parts == {*expected, *["directions"] * (name in DIRECTED)}


def parents_in(memory):
    return memory if isinstance(memory, toolkit.Population) else memory[0]


@mostly_thorough(GENETIC + DIFFERENTIAL, "nsga3", "gde3")
def test_survivors_choose_among_parents_and_children(name):
    algorithm = jmo.algorithms.get(name, population=8, survivors=near_a_quarter)
    memory, _ = called(algorithm.begin, LINE, evaluated(LINE, X))
    memory, _ = called(algorithm.select, LINE, memory, evaluated(LINE, X - 0.29))
    pool = np.r_[X, X - 0.29].ravel()
    assert_allclose(parents_in(memory).x.ravel(), pool[abs(pool - 0.25).argsort()[:8]], atol=1e-6)


@mostly_thorough(GENETIC + DIFFERENTIAL, "rvea", "pdea")
def test_mating_chooses_the_parents(name):
    def mating(key, population, count):
        least, most = population.x[:, 0].argmin(), population.x[:, 0].argmax()
        if name in GENETIC:
            return jnp.where(jnp.arange(count) < count // 2, least, most)
        return jnp.where(jnp.arange(count) < 2 * count // 3, most, least)

    still = {"crossover_rate": 0.0} if name in GENETIC else {"crossover_rate": 1.0, "scale": 0.5}
    still |= {"mutations": 0.0} if name in (*GENETIC, "nsga2de") else {}
    still |= {"differences": 1, "greediness": 1.0} if name == "mode" else {}
    algorithm = jmo.algorithms.get(name, population=8, mating=mating, **still)
    memory, _ = called(algorithm.begin, LINE, evaluated(LINE, X))
    (_, children), _ = called(algorithm.propose, LINE, memory)
    expected = [0.3] * 4 + [0.6] * 4 if name in GENETIC else [0.6 + 0.5 * (0.6 - 0.3)] * 8
    assert_allclose(children.ravel(), expected, atol=1e-6)


@pytest.mark.thorough
def test_a_whole_run_follows_its_survivors_and_what_they_read(tmp_path):
    aim = {"f1": 0.25}

    def survivors(key, population, count):
        return jnp.argsort(abs(population.f[:, 0] - aim["f1"]))[:count]

    algorithm = jmo.NSGA2(population=8, survivors=survivors)
    options = {"evaluations": 403, "checkpoint": tmp_path / "run"}
    assert_allclose(jmo.minimize(LINE, algorithm, **options).x, 0.25, atol=0.02)
    aim["f1"] = 0.75
    with pytest.raises(jmo.JmoError, match="another algorithm: its survivors"):
        jmo.minimize(LINE, algorithm, **options)
    with pytest.raises(jmo.JmoError, match="your own survivors"):
        jmo.Optimizer.load(options["checkpoint"])
    assert_allclose(jmo.minimize(LINE, algorithm, evaluations=403).x, 0.75, atol=0.02)


@pytest.mark.thorough
def test_a_study_tells_parts_apart_and_finds_them_in_files(tmp_path):
    (tmp_path / "parts.py").write_text(
        "def low(key, designs, count): return designs.f[:, 0].argsort()[:count]\n"
        "def high(key, designs, count): return designs.f[:, 1].argsort()[:count]\n"
    )
    entries = [{"name": "nsga2", "survivors": f"{tmp_path}/parts.py:{n}"} for n in ("low", "high")]
    entries += [jmo.NSGA3(directions=NARROW), jmo.NSGA3(directions=NARROW[:, ::-1])]
    entries += [{"name": "nsga3", "label": "listed", "directions": NARROW.tolist()}]
    spec = {"algorithms": entries, "problems": [LINE], "seeds": 1, "evaluations": 400}
    results = jmo.study.run(spec | {"parameters": {"population": 8}}, tmp_path / "out", cores=1)
    keys = [pair["key"] for pair in results.manifest["pairs"]]
    assert (len(set(keys)), keys[2]) == (4, keys[4])
    low, high, right, left, _ = (
        np.median(results.stored_run(label, LINE.name, 0).x) for label in results.runs["algorithm"]
    )
    assert low < 0.05 < 0.95 < high
    assert left < right
    assert "array8x2" in results.runs["algorithm"][2]
    jmo.report.write(results, cores=1)


@pytest.mark.thorough
def test_a_subclass_keeps_its_survival_and_its_own_names():
    class Own(jmo.NSGA2):
        def survival(self, pool, context):
            return pool.take(self.survivors(pool))

        def survivors(self, pool):
            return near_a_quarter(None, pool, self.population)

    class Counted(jmo.NSGA3):
        directions: int = toolkit.setting(12, "Something else.")

    assert_allclose(jmo.minimize(LINE, Own(population=8), evaluations=400).x, 0.25, atol=0.02)
    results = (jmo.minimize(LINE, k(population=8), evaluations=40) for k in (Counted, jmo.NSGA3))
    assert_same(*results)


def rows_by(function, choose=user_survivors, absent=()):
    pool = evaluated(LINE, X).only(~np.isin(np.arange(8), absent))
    return choose(UserOperator.checked("survivors", function), stream(0), pool, 3)


def test_absent_rows_neither_survive_nor_breed():
    kept = rows_by(lambda key, pool, count: jnp.array([7, 0, 6]), absent=[1, 6, 7])
    assert_allclose(kept.x, X[[2, 0, 3]])
    mates = rows_by(lambda key, pool, count: jnp.array([0, 4, 7]), user_mates, absent=[0, 5, 6, 7])
    assert mates.tolist() == [1, 1, 4]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda key, pool, count: jnp.arange(8), r"array of 3 integers.*int32 of shape \(8,\)"),
        (lambda key, pool, count: jnp.zeros(count), "returned float32"),
        (lambda key, pool, count: jnp.ones(count, bool), "returned bool"),
        (lambda key, pool, count: pool, "returned Population"),
        (lambda pool, count: pool, r"survivors\(key, population, count\): TypeError"),
    ],
)
def test_a_faulty_part_is_explained(function, message):
    with pytest.raises(jmo.JmoError, match=message):
        rows_by(function)


@pytest.mark.parametrize("row", [-1, 8])
def test_rows_out_of_range_warn(row):
    with pytest.warns(jmo.JmoWarning, match="rows outside 0 to 7"):
        assert_allclose(rows_by(lambda key, pool, count: jnp.array([5, row, 3])).x, X[[5, 1, 3]])


def test_faults_reach_the_caller():
    for mating, message in [
        (lambda key, pool, count: jnp.arange(3), "mating must return an array of 8"),
        (lambda key, pool, count: np.random.permutation(count), "np.random"),
    ]:
        with pytest.raises(jmo.JmoError, match=message):
            jmo.minimize(LINE, jmo.NSGA3(population=8, mating=mating), evaluations=16)


@mostly_thorough(DIRECTED, "moead")
def test_directions_steer_the_search_and_others_compile_nothing(name):
    def angles(directions):
        algorithm = jmo.algorithms.get(name, directions=directions, **extra)
        f = jmo.minimize(SPHERE, algorithm, evaluations=4000).f
        return np.median(np.degrees(np.arctan2(f[:, 1], f[:, 0])))

    extra = {"neighbours": 4} if name == "moead" else {}
    one = angles(NARROW)
    with compilations() as compiled:
        other = angles(7 * NARROW[:, ::-1])
    assert not compiled
    if name in ("mmopso", "d2mopso"):  # They return an archive of all that they have seen.
        assert one != other
    else:  # A Tchebycheff weight holds its objective down.
        assert (other, one)[name == "moead"] > 60 > 30 > (one, other)[name == "moead"]


@pytest.mark.thorough
def test_moead_has_the_same_neighbours_for_given_directions(x64):
    directions = toolkit.reference_directions(8, 2)
    usual, given = (
        jmo.MOEAD(population=8, neighbours=3),
        jmo.MOEAD(directions=directions, neighbours=3),
    )
    ours, theirs = (called(one._neighbourhoods, SPHERE)[0] for one in (given, usual))
    assert_array_equal(np.sort(ours[3]), np.sort(theirs[3]))


def test_the_population_follows_the_directions_unless_it_is_given():
    algorithm = jmo.MOEAD(directions=NARROW)
    assert (algorithm.population, algorithm.replace(directions=NARROW[:5]).population) == (8, 5)
    assert (
        jmo.NSGA3(directions=NARROW, population=20).replace(directions=NARROW[:5]).population == 20
    )
    assert (
        pickle.loads(pickle.dumps(algorithm))
        == algorithm
        != algorithm.replace(directions=2 * NARROW)
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (
            lambda: jmo.MOEAD(directions=NARROW, population=9),
            "8 directions, but the population is 9",
        ),
        (lambda: jmo.RVEA(directions=NARROW, population=7), "8 directions"),
        (lambda: jmo.NSGA3(directions=12), "must be a table"),
        (lambda: jmo.NSGA3(directions=[[1, 0], [1, -1]]), "Row 1 of directions"),
        (lambda: jmo.NSGA3(directions=NARROW, survivors=as_nsga2), "one of the two"),
        (lambda: jmo.minimize(LINE, jmo.NSGA3(directions=np.eye(3))), "3 columns, but there are 2"),
        (lambda: jmo.NSGA2(mating="tournament"), r"function \(key, population, count\)"),
        (lambda: jmo.MOEAD(survivors=as_nsga2), "Unknown MOEAD parameter"),
    ],
)
def test_bad_parts_are_refused(make, message):
    with pytest.raises(jmo.JmoError, match=message):
        make()


@pytest.mark.thorough
@pytest.mark.parametrize("name", ["nsga3", "rvea"])
def test_vmap_over_fewer_directions_than_designs(name):
    def middle(directions):
        algorithm = jmo.algorithms.get(name, population=12, directions=directions)
        designs = algorithm.designs(jmo.run(SPHERE, algorithm, jax.random.key(0), 2400), SPHERE)
        return jnp.nanmedian(jnp.where(designs.present, designs.f[:, 0], jnp.nan))

    high, low = jax.jit(jax.vmap(middle))(np.stack([NARROW, NARROW[:, ::-1]]))
    assert low < 0.5 < 0.85 < high
