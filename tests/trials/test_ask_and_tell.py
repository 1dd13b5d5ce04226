"""Asking for any number of designs, and telling any designs in any order."""

import numpy as np
import pandas
import pytest
from numpy.testing import assert_array_equal

import jmo
from tests.driver.support import SMALL, assert_same, on_the_square
from tests.simulators.support import PLAIN, cube, designs_of, gears, run
from tests.trials.support import COLUMNS, PATH, front_of, laboratory, measured

pytestmark = pytest.mark.filterwarnings("ignore:.*evaluations failed:jmo.JmoWarning")


def told(optimizer):
    table = optimizer.trials
    return table[table.status == "ok"][COLUMNS].reset_index(drop=True)


def test_a_sorted_table_gives_each_value_to_the_design_that_it_names():
    optimizer = laboratory(evaluations=60)
    while not optimizer.done:
        optimizer.tell(measured(optimizer.ask()).sort_values("f2").iloc[:, ::-1])
    assert_same(optimizer.result(), run(on_the_square(), 60))


@pytest.mark.parametrize(
    "as_given", [lambda t: t, lambda t: t.to_dict("list"), lambda t: t.to_dict("records")]
)
def test_a_changed_design_is_kept_as_it_was_run(as_given):
    optimizer = laboratory()
    x = optimizer.ask(4)
    x[0], x[1, 0] = x[0].round(2), 1 - x[1, 0]
    optimizer.tell(as_given(measured(x[2::-1])))
    assert told(optimizer).equals(measured(x[:3]))
    assert optimizer.trials.status.tolist() == ["ok", "ok", "ok", "pending"]
    assert optimizer.pending.tolist() == [3]


def test_values_alone_are_read_by_their_index_or_refused():
    optimizer = laboratory()
    table = measured(optimizer.ask())
    values = table[["f1", "f2", "g1"]].sort_values("f2")
    with pytest.raises(jmo.JmoError, match=r"index.*out of order"):
        optimizer.tell(values.set_axis(values.index + 100))
    with pytest.raises(jmo.JmoError, match="column 'x1', which is not that of the designs"):
        optimizer.tell(table.drop(columns="x2").sort_values("f2", ignore_index=True))
    optimizer.tell(values[["f1", "f2"]], table.g1.sort_values())
    assert told(optimizer).equals(table)


def test_new_designs_come_while_others_are_pending_and_values_can_be_corrected():
    optimizer = laboratory()
    first = measured(optimizer.ask(5))
    optimizer.tell(first[:3].assign(f2=[-9, *first.f2[1:3]]))
    assert optimizer.result().f[:, 1].min() == -9
    second = measured(optimizer.ask(30))
    assert len({*map(tuple, first.to_numpy()), *map(tuple, second.to_numpy())}) == 35
    with pytest.raises(jmo.JmoError, match="several calls of ask are pending"):
        optimizer.tell(second[["f1", "f2", "g1"]])
    optimizer.tell(second)
    early = optimizer.result()
    optimizer.tell(first[:1])
    assert optimizer.evaluations == 33
    assert designs_of(optimizer.result()) == front_of(pandas.concat([first[:3], second]))
    assert early.record.f2.min() == -9
    assert_array_equal(optimizer.ask(), first[["x1", "x2"]][3:])


def test_a_corrected_value_no_longer_steers_the_search():
    def asked_after(mistake):
        optimizer = laboratory()
        table = measured(optimizer.ask())
        optimizer.tell(table.assign(f1=table.f1 - mistake * table.x2))
        assert not optimizer.done
        optimizer.tell(table)
        return optimizer.ask()

    assert_array_equal(asked_after(50), asked_after(0))


def test_the_table_of_trials_can_be_filled_in_and_told_again():
    optimizer = laboratory(known=measured([[0.25, 0]]))
    x = optimizer.ask(5)
    table = optimizer.trials
    assert list(table) == ["id", *COLUMNS, "status", "error"]
    assert table.id.tolist() == [-1, 1, 2, 3, 4, 5]
    table.loc[1:2, COLUMNS] = measured(x[:2]).to_numpy()
    table.loc[3:4, "status"] = "FAILED", "abandoned"
    for _ in range(2):
        optimizer.tell(table.assign(note=["", "x", *[None] * 4]))
    now = optimizer.trials
    assert now.status.tolist() == ["ok", "ok", "ok", "failed", "abandoned", "pending"]
    assert (optimizer.evaluations, optimizer.result().failures, now.note[1]) == (3, 1, "x")
    optimizer.tell({"id": 5, "f1": 0.1, "f2": 0.1, "g1": -1})
    optimizer.tell(pandas.DataFrame({"f2": [0.05]}, pandas.Index([5], name="id")))
    assert told(optimizer).iloc[-1].tolist() == [*x[4], 0.1, 0.05, -1]
    with pytest.raises(jmo.JmoError, match="id 1 has another design and other values"):
        optimizer.tell(measured([[0.5, 0.5]]).assign(id=1))
    with pytest.raises(jmo.JmoError, match=r"x1 is outside its bounds. Nothing was told"):
        optimizer.tell(measured([[0.5, 0.5], [2, 0]]))
    assert len(optimizer.trials) == 6


def test_a_column_called_id_may_be_the_users_own():
    optimizer = laboratory()
    first = measured(optimizer.ask(3))
    with pytest.raises(jmo.JmoError, match="unclear whose values"):
        optimizer.tell(first[["f1", "f2", "g1"]].assign(ID=[3, 2, 1]))
    optimizer.tell(first[["f1", "f2", "g1"]].assign(id=[7, 9, 8]))
    assert told(optimizer).equals(first)
    second = measured(optimizer.ask(3))[["f1", "f2", "g1"]]
    with pytest.raises(jmo.JmoError, match="unclear whose values"):
        optimizer.tell(second.assign(id=[1, 2, 3]))
    optimizer.tell(second.assign(id=[4, 5, 6])[::-1].reset_index(drop=True))
    assert told(optimizer).f2[3:].tolist() == second.f2.tolist()


@pytest.mark.parametrize("digits", [0, 1, 2])
def test_designs_that_round_to_earlier_ones_are_no_corrections(digits):
    optimizer = laboratory(evaluations=60)
    for _ in range(3):
        optimizer.tell(measured(optimizer.ask().round(digits)))
    assert optimizer.done


def test_designs_in_the_index_and_constraints_in_another_order_are_aligned():
    optimizer = laboratory()
    table = measured(optimizer.ask())
    optimizer.tell(table[:10].set_index(["x1", "x2"]).sort_values("f2"))
    optimizer.tell(table[10:].drop(columns="g1").sort_values("f2"), table[10:].g1)
    assert told(optimizer).equals(table)


def test_a_failure_may_be_none_and_stated_rows_hold_among_equal_designs():
    optimizer = jmo.Optimizer(cube()[0], SMALL, evaluations=200)
    while not optimizer.done:
        rows = [
            dict(zip(["x1", "x2", "x3", "f1", "f2"], (*x, *gears(x)), strict=True))
            for x in optimizer.ask()
        ]
        for i in optimizer.pending[:1:-1]:
            optimizer.tell([rows[i]], rows=[i])
        optimizer.tell([None, rows[1]])
    assert optimizer.trials.status.tolist() == (["failed"] + ["ok"] * 19) * 10


def test_a_correction_finds_its_trial_and_blank_cells_erase_nothing():
    optimizer = laboratory()
    table, before = measured(optimizer.ask(4)), optimizer.trials
    optimizer.tell(table[:2].assign(f2=[-50, np.nan]))
    optimizer.tell(table[:1].round(6))
    optimizer.tell(optimizer.trials[1:2].assign(f2=table.f2[1]))
    optimizer.tell(before.drop(columns="status"))
    optimizer.tell({"id": 3, "status": "abandoned"})
    optimizer.tell(table[["x1", "x2"]][3:].assign(status="failed"))
    assert optimizer.trials.status.tolist() == ["ok", "ok", "abandoned", "failed"]
    assert told(optimizer).round(6).equals(table[:2].round(6))


def test_designs_are_told_apart_within_their_range():
    problem = jmo.Problem.from_python(None, [2.4e9, 1 / 3], [2.4e9 + 100, 1 / 3], n_constraints=1)
    optimizer = jmo.Optimizer(problem, SMALL, initial=[[2.4e9 + 30, 1 / 3]])
    optimizer.ask(1)
    for offset in (10, 50, 90):
        optimizer.tell({"x1": 2.4e9 + offset, "x2": 1 / 3, "f1": offset, "f2": 0, "g1": 0})
    assert optimizer.trials.status.tolist() == ["pending", "ok", "ok", "ok"]


def test_a_known_design_that_is_told_takes_its_new_values():
    optimizer = laboratory(known=measured([[0.25, 0], [0.5, 0]]).assign(f2=[-9, 0.3]))
    optimizer.tell(measured([[0.25, 0]]))
    assert optimizer.result().f.tolist() == [[0.25, 0.5], [0.5, 0.3]]


def test_repeats_of_a_noisy_problem_all_count():
    problem = on_the_square(None, noisy=True)
    four = measured([[0.25, 0]] * 4).assign(f2=[0.1, 2.1, 2.1, 2.1])
    telling = jmo.Optimizer(problem, SMALL)
    for row in range(4):
        telling.tell(four[row : row + 1])
    for optimizer in (telling, jmo.Optimizer(problem, SMALL, known=four)):
        assert optimizer.result().f.tolist() == [[0.25, pytest.approx(1.6)]]


def test_the_budget_and_the_space_limit_what_is_asked():
    optimizer = laboratory(evaluations=20)
    assert [len(optimizer.ask(15)), len(optimizer.ask(15))] == [15, 5]
    with pytest.raises(jmo.JmoError, match=r"budget of 20 .* abandon the 20 that are pending"):
        optimizer.ask(1)
    optimizer.tell(optimizer.trials[:2].assign(status="abandoned"))
    assert len(optimizer.ask(15)) == 2

    optimizer = jmo.Optimizer(cube()[0], SMALL, evaluations=500)
    assert len(set(map(tuple, np.vstack([optimizer.ask(200), optimizer.ask(200)])))) == 216
    with pytest.raises(jmo.JmoError, match="Every design has been evaluated or asked for"):
        optimizer.ask(1)


def test_typed_designs_are_told_as_they_were_asked():
    variables = {
        "route": jmo.Permutation(4),
        "offset": jmo.Choice([-1, 0.5]),
        "rule": jmo.Choice([min, max]),
    }
    problem = jmo.Problem.from_python(None, variables=variables, objective_names=["a", "b"])
    optimizer = jmo.Optimizer(problem, SMALL)
    rows = [d | {"a": d["rule"](d["route"][:2]), "b": d["offset"]} for d in optimizer.ask(6)]
    optimizer.tell(rows[5])
    optimizer.tell(rows[4:2:-1])
    optimizer.tell(pandas.DataFrame(rows[2::-1]))
    table = optimizer.trials
    assert table.a.tolist() == [row["a"] for row in rows]
    assert table.b.equals(table.offset.astype(float))


@pytest.mark.parametrize("algorithm", [SMALL, PLAIN])
@pytest.mark.thorough
def test_a_search_makes_headway_when_it_is_asked_for_a_few_designs_at_a_time(algorithm):
    optimizer, waiting = laboratory(algorithm), []
    for _ in range(66):
        waiting += optimizer.ask(3).tolist()
        if len(waiting) > 4:
            optimizer.tell(measured(np.round([waiting.pop(0) for _ in range(3)], 3)))
    # Random designs have a median of 0.5.
    assert told(optimizer).x2[-50:].median() < 0.15
    assert designs_of(optimizer.result()) == front_of(told(optimizer))


@pytest.mark.thorough
def test_the_default_keeps_away_from_pending_designs(monkeypatch):
    def least_gap(optimizer):
        optimizer.tell(measured(np.random.default_rng(0).random((12, 2))))
        x = np.vstack([optimizer.ask(1) for _ in range(5)])
        return np.sort(np.linalg.norm(x[:, None] - x[None], axis=2))[:, 1].min()

    knowing = least_gap(laboratory(None, evaluations=40, record=PATH))
    monkeypatch.setattr(jmo.driver.compiling.ask_tell.Rounds, "with_pending", lambda *a: a[2])
    assert knowing > 0.03 > least_gap(laboratory(None, evaluations=40))
