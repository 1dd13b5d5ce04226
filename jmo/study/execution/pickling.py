"""Packing jobs for workers that lack the user's files. Only jobs are pickled, not results."""

import dataclasses
import functools
import io
import pickle
from collections.abc import Callable
from typing import Any

import cloudpickle

from jmo.core.algorithm import Algorithm
from jmo.errors import JmoError
from jmo.model.calls.packing import by_value, local_modules
from jmo.study.planning.entries import Task
from jmo.study.planning.jobs import Job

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


def pack_job(job: Job) -> bytes:
    return _pickled({name: value for name, value in vars(job).items() if name != "problem"})


def call_unpacked(function: Callable[..., Any], problem: bytes, job: bytes, argument: Any) -> Any:
    return function(_job(problem, job), argument)


# The same objects must serve every task, or each would compile anew.
@functools.lru_cache(maxsize=64)
def _job(problem: bytes, job: bytes) -> Job:
    return Job(problem=_problem(problem), **pickle.loads(job))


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
