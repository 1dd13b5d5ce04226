"""Saving a run, and taking it up again exactly where it stood."""

import contextlib
import dataclasses
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jmo.arrays.loops import INDEX
from jmo.driver.compiling.ask_tell import Rounds
from jmo.driver.compiling.programs import AnyProgram
from jmo.driver.request.stopping import Stagnation
from jmo.driver.results import npz
from jmo.driver.results.npz import Arrays, FilePath, Header
from jmo.driver.results.result import pack, unpack
from jmo.driver.seed_run import Position, SeedRun
from jmo.errors import JmoError
from jmo.model import internals
from jmo.model.calls.simulator import Block

KIND = "checkpoint"
_BLOCK_PARTS = "x", "values", "known"


@contextlib.contextmanager
def reading(path: FilePath) -> Iterator[tuple[Header, Arrays]]:
    """Yields the contents of a checkpoint of any release, in today's form."""
    with npz.reading(path, KIND) as (header, arrays):
        yield header | {"identity": _migrated(header["identity"])}, arrays


def _migrated(identity: Header) -> Header:
    """Version 0.2 kept what `models="auto"` came to as a "strategy", beside the parameters."""
    identity, parameters = {"specialised": []} | identity, identity["parameters"]
    if (strategy := identity.pop("strategy", "")) and parameters.get("models") == "auto":
        models = {"evolution": "constraints"}.get(strategy, strategy)
        identity |= {"parameters": parameters | {"models": models}, "specialised": ["models"]}
    return identity


def save(path: FilePath, run: SeedRun, identity: Header, shown: bool = False) -> None:
    """`shown` says that an `Optimizer` has handed out the block, and so may be told."""
    state, designs, block, measured, _ = run.position
    assert state is not None
    header, arrays = pack(run.history)
    header |= {
        "identity": identity,
        "seed": run.seed,
        "budget": run.plan.budget,
        "phase": state.phase,
        "asked": block is not None,
        "shown": shown,
        "reviewed": run.reviewed,
        "stagnation": run.stagnation[:2],
        "error": run.error,
    }
    if measured is not None:
        header["measured"] = list(measured)
        arrays |= {f"measured_{i}": values for i, values in enumerate(measured.values())}
    arrays["stagnation"] = run.stagnation.f
    for i, leaf in enumerate(jax.tree.leaves((state, designs))):
        arrays[f"state_{i}"] = np.asarray(leaf)
    if block is not None:
        arrays |= {f"block_{part}": getattr(block, part) for part in _BLOCK_PARTS}
    if run.ledger is not None:
        header["ledger"], kept = run.ledger.packed()
        arrays |= kept
    npz.write(path, KIND, header, arrays)


def restore(
    path: FilePath, header: Header, arrays: Arrays, run: SeedRun, program: AnyProgram
) -> None:
    """Fill a new `run` from a file whose identity has been checked. Its budget may be larger."""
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
    shapes, structure = jax.tree.flatten(program.layout(header["phase"], header["asked"])[:2])
    count = sum(name.startswith("state_") for name in arrays)
    leaves = [arrays[f"state_{i}"] for i in range(count)]
    if list(map(_form, leaves)) != list(map(_form, shapes)):
        raise JmoError(
            f"{path} was written by jmo {header['jmo']}, whose {run.plan.algorithm_name} kept "
            "another state. Finish the run with that version."
        )
    state, designs = jax.tree.unflatten(structure, leaves)
    block = None
    if header["asked"]:
        block = Block(*(arrays[f"block_{part}"] for part in _BLOCK_PARTS))
    _restore_ledger(header, arrays, run, Position(state, designs, block))
    free = run.ledger.free if run.ledger else 0
    state = dataclasses.replace(state, budget=INDEX(run.plan.budget + free))
    generation, violation = header["stagnation"]
    # The layout in the file has lost the user's own classes.
    layout = internals.layout(run.plan.problem).if_typed
    run.history = [dataclasses.replace(past, layout=layout) for past in unpack(header, arrays)]
    run.reviewed, run.error = int(header["reviewed"]), str(header["error"])
    run.stagnation = Stagnation(int(generation), float(violation), arrays["stagnation"])
    measured = None
    if "measured" in header and run.plan.monitor is not None:
        measured = {name: arrays[f"measured_{i}"] for i, name in enumerate(header["measured"])}
    run.position = Position(state, designs, block, measured)


def _restore_ledger(header: Header, arrays: Arrays, run: SeedRun, position: Position) -> None:
    if "ledger" in header:
        if run.ledger is None and "ledger_known_x" in arrays:
            run.ledger = run.plan.new_ledger(0)
        if run.ledger is not None:
            run.ledger.restore(header["ledger"], arrays)
    elif (ledger := run.ledger) is not None:  # The file has only the designs that the run holds.
        ledger.forgo_table()
        designs, block = position.designs, position.block
        if ledger.distinct and designs is not None:
            ledger.seen.update(ledger.keys(np.asarray(designs.x)[designs.present]))
        if ledger.distinct and block is not None:
            ledger.seen.update(ledger.keys(block.x[block.known]))


def _form(leaf: Any) -> tuple[tuple[int, ...], np.dtype]:
    return leaf.shape, leaf.dtype
