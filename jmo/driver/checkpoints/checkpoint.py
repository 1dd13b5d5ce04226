"""Saving a run, and taking it up again exactly where it stood."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jmo.arrays.loops import INDEX
from jmo.driver.checkpoints import migration
from jmo.driver.compiling.ask_tell import Rounds
from jmo.driver.compiling.programs import AnyProgram
from jmo.driver.request.stopping import Stagnation
from jmo.driver.results import npz
from jmo.driver.results.npz import Arrays, FilePath, Header
from jmo.driver.results.result import Result
from jmo.driver.results.stages import pack, unpack
from jmo.driver.seed_run import Position, Round, SeedRun
from jmo.driver.trials.known import joined
from jmo.driver.trials.table import KEY_BYTES, Trials
from jmo.errors import JmoError
from jmo.model import internals

KIND = "checkpoint"


@contextlib.contextmanager
def reading(path: FilePath) -> Iterator[tuple[Header, Arrays]]:
    """Yields the contents of a checkpoint of any release, with its identity in today's form."""
    with npz.reading(path, KIND) as (header, arrays):
        yield header | {"identity": migration.identity(header["identity"])}, arrays


def save(path: FilePath, run: SeedRun, identity: Header, batch_x: Any = (), **more: Any) -> None:
    """An `Optimizer` adds the designs of its last `ask`, and `more` for the header."""
    state, designs, opened, measured, _, told = run.position
    assert state is not None
    header, arrays = pack(run.history)
    header |= {
        "identity": identity,
        "seed": run.seed,
        "budget": run.plan.budget,
        "phase": state.phase,
        "asked": opened is not None,
        "reviewed": run.reviewed,
        "stagnation": run.stagnation[:2],
        "error": run.error,
        "rounds": [told, run.free, run.plan.distinct, run.is_steered],
        **more,
    }
    if measured is not None:
        header["measured"] = list(measured)
        arrays |= {f"measured_{i}": values for i, values in enumerate(measured.values())}
    arrays["stagnation"] = run.stagnation.f
    for i, leaf in enumerate(jax.tree.leaves((state, designs))):
        arrays[f"state_{i}"] = np.asarray(leaf)
    if opened is not None:
        arrays |= {f"round_{name}": part for name, part in opened._asdict().items()}
    arrays |= {"seen": _as_array(run.seen), "inexact": _as_array(run.exact)}
    arrays |= {"exact": np.array(list(run.exact.values())), "batch_x": np.array(batch_x)}
    for name, trials in {
        "trials": run.trials,
        "known": run.plan.known and run.plan.known.trials,
    }.items():
        if trials is not None:
            own = trials.packed(name)
            header, arrays = header | own[0], arrays | own[1]
    npz.write(path, KIND, header, arrays)


def restore(
    path: FilePath, header: Header, arrays: Arrays, run: SeedRun, program: AnyProgram
) -> tuple[Header, Arrays]:
    """Fill a new `run` from a file whose identity has been checked. Its budget may be larger.

    Returns the file's contents in today's form.
    """
    if header["seed"] != run.seed:
        raise JmoError(
            f"{path} belongs to seed {header['seed']}, not {run.seed}. Use it, or another path."
        )
    if header["budget"] > run.plan.budget:
        raise JmoError(
            f"{path} belongs to a run of {header['budget']:,} evaluations, which cannot be cut to "
            f"{run.plan.budget:,}. Give at least as many, or use another path."
        )
    if header["asked"] and not isinstance(program, Rounds):
        raise JmoError(
            f"{path} awaits a tell. Open it with jmo.Optimizer.load, or pass record=True."
        )
    layout_of_run = program.layout(header["phase"], header["asked"])
    shapes, structure = jax.tree.flatten(layout_of_run[:2])
    count = sum(name.startswith("state_") for name in arrays)
    leaves = [arrays[f"state_{i}"] for i in range(count)]
    if header["format"] == 1:
        leaves = migration.state_leaves(leaves, layout_of_run.state)
    leaves = migration.with_added_fields(leaves, layout_of_run[:2])
    if list(map(_form, leaves)) != list(map(_form, shapes)):
        raise JmoError(
            f"{path} was written by jmo {header['jmo']}, whose {run.plan.algorithm_name} kept "
            "another state. Finish the run with that version."
        )
    state, designs = jax.tree.unflatten(structure, leaves)
    if header["format"] == 1:
        header, arrays = migration.from_format_1(header, arrays, state, run.plan)
    opened = (
        Round(*(arrays[f"round_{name}"] for name in Round._fields)) if header["asked"] else None
    )
    told = _restore_trials(header, arrays, run)
    state = dataclasses.replace(state, budget=INDEX(run.plan.budget + run.free))
    generation, violation = header["stagnation"]
    # The layout in the file has lost the user's own classes.
    layout = internals.layout(run.plan.problem).if_typed
    history = (Result(**fields) for fields in unpack(header, arrays))
    run.history = [dataclasses.replace(past, layout=layout) for past in history]
    run.reviewed, run.error = int(header["reviewed"]), str(header["error"])
    run.stagnation = Stagnation(int(generation), float(violation), arrays["stagnation"])
    measured = None
    if "measured" in header and run.plan.monitor is not None:
        measured = {name: arrays[f"measured_{i}"] for i, name in enumerate(header["measured"])}
    run.position = Position(state, designs, opened, measured, (), told)
    if run.trials is not None and not run.trials.is_whole and run.plan.distinct and designs:
        run.seen.update(run.keys(np.asarray(designs.x)[designs.present]))
    return header, arrays


def _restore_trials(header: Header, arrays: Arrays, run: SeedRun) -> int:
    """Returns how many of them the algorithm has been told."""
    told, run.free, was_distinct, is_steered = header["rounds"]
    if "known" in header:
        stored, given = Trials.unpacked("known", header, arrays), run.plan.known
        run.plan = run.plan.with_known(joined([given and given.trials, stored], run.plan.problem))
    run.exact = dict(zip(_as_keys(arrays["inexact"]), arrays["exact"], strict=True))
    if run.trials is None:
        return 0
    if run.plan.distinct or not was_distinct:
        run.seen.update(_as_keys(arrays["seen"]))
    run.trials.is_whole, run.is_steered = False, is_steered
    if "trials" in header:
        run.trials = Trials.unpacked("trials", header, arrays)
    if run.plan.distinct and not was_distinct:
        run.seen.update(run.keys(run.trials.x[run.trials.finished[:told]]))
    return int(told)


def _as_array(keys: Any) -> Any:
    return np.frombuffer(b"".join(keys), np.uint8).reshape(-1, KEY_BYTES)


def _as_keys(array: Any) -> list[bytes]:
    return [row.tobytes() for row in array]


def _form(leaf: Any) -> tuple[tuple[int, ...], np.dtype]:
    return leaf.shape, leaf.dtype
