"""Packing jobs for workers that lack the user's files. Only jobs are pickled, not results."""

import dataclasses
import functools
import io
import pickle
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import cloudpickle

from jmo.core.algorithm import Algorithm
from jmo.errors import JmoError
from jmo.model.calls.packing import by_value, local_modules
from jmo.model.problem import Problem
from jmo.study.planning.entries import Task
from jmo.study.planning.jobs import Job, ProblemGroup

_MOST_BYTES_OF_A_GROUP = 2**20  # Every task carries its group's problems.
# What defining a subclass of Algorithm adds to it, and will add again on the worker.
_GENERATED = {
    *("__init__", "__eq__", "__hash__", "__setattr__", "__delattr__", "__replace__"),
    *("__dict__", "__weakref__", "__match_args__", "__dataclass_fields__", "__dataclass_params__"),
    *("__annotations__", "__annotate_func__", "__annotations_cache__"),
}


def pack_problem(task: Task) -> bytes:
    """A function that gives the problem: by value if possible, else by loading its file there."""
    if not task.built_in:
        try:
            return _pickled(functools.partial(_itself, task.problem))
        except JmoError:
            if task.load is None:
                raise
    return _pickled(task.load)


class PackedJob(NamedTuple):
    study: str  # It is new for each study, whose functions may read other files than before.
    group: tuple[bytes, ...]  # the problems that share a program
    place: int  # that of the job's problem among them
    rest: bytes


def pack_job(job: Job, problems: Mapping[Problem, bytes], study: str) -> PackedJob:
    group = (job.problem,) if job.group is None else job.group.problems
    if sum(len(problems[problem]) for problem in group) > _MOST_BYTES_OF_A_GROUP:
        group = (job.problem,)
    names = {field.name for field in dataclasses.fields(job)} - {"problem", "group"}
    rest = _pickled({name: getattr(job, name) for name in sorted(names)})
    return PackedJob(study, tuple(map(problems.__getitem__, group)), group.index(job.problem), rest)


def call_unpacked(function: Callable[..., Any], job: PackedJob, argument: Any) -> Any:
    return function(_job(job), argument)


# The same objects must serve every task, or each would be traced anew.
@functools.lru_cache(maxsize=64)
def _job(packed: PackedJob) -> Job:
    group = _group(packed.study, packed.group)
    return Job(problem=group.problems[packed.place], group=group, **pickle.loads(packed.rest))


@functools.lru_cache(maxsize=64)
def _group(study: str, problems: tuple[bytes, ...]) -> ProblemGroup:
    return ProblemGroup(tuple(map(_problem, problems)))


@functools.lru_cache(maxsize=64)
def _problem(packed: bytes) -> Any:
    return pickle.loads(packed)()


def _itself(thing: Any) -> Any:
    return thing


def _pickled(thing: Any) -> bytes:
    try:
        file = io.BytesIO()
        with by_value(local_modules()):
            _Pickler(file).dump(thing)
        return file.getvalue()
    except Exception as error:
        raise JmoError(
            f"It cannot be sent to Dask's workers ({error}). Open files, locks and libraries "
            "inside the function, or install the code as a package on every worker."
        ) from error


class _Pickler(cloudpickle.Pickler):
    """Cloudpickle fills a class after making it, too late for an algorithm's parameters."""

    def reducer_override(self, thing: Any) -> Any:
        usual = super().reducer_override(thing)
        if usual is NotImplemented or not (
            isinstance(thing, type) and issubclass(thing, Algorithm)
        ):
            return usual
        fields = {
            name: (f.type, f.default, dict(f.metadata)) for name, f in thing.parameters().items()
        }
        rest = {k: v for k, v in vars(thing).items() if k not in _GENERATED and k not in fields}
        return _algorithm_class, (thing.__name__, thing.__bases__, fields), rest, None, None, _fill


def _algorithm_class(name: str, bases: tuple[type, ...], fields: dict[str, Any]) -> type:
    body = {key: dataclasses.field(default=f[1], metadata=f[2]) for key, f in fields.items()}
    return type(name, bases, body | {"__annotations__": {key: f[0] for key, f in fields.items()}})


def _fill(kind: type, attributes: dict[str, Any]) -> None:
    for name, value in attributes.items():
        setattr(kind, name, value)
