"""A study's folder. Every file is written whole or not at all, and none holds a pickle."""

import contextlib
import dataclasses
import itertools
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jmo.errors import JmoError
from jmo.fingerprints.digests import digest
from jmo.io.writing import atomic_write
from jmo.model.variables.layout_json import layout_from_json
from jmo.study.store.archives import FORMAT, Damaged, read_archive, refuse_newer, write_archive

_OUTPUTS = "results.csv", "timings.csv", "report.html", "tables", "figures", "references"
_MOST_KEPT_BYTES = 2**26
_RUN_OVERHEAD_BYTES = 8000


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """One seed of one algorithm on one problem, in the user's signs."""

    seed: int
    x: np.ndarray
    f: np.ndarray
    g: np.ndarray
    h: np.ndarray
    feasible: bool
    evaluations: int | None  # Another tool's file may not say.
    failures: int = 0
    seconds: float | None = None
    versions: dict[str, str] = dataclasses.field(default_factory=dict)
    history: tuple[tuple[int, np.ndarray], ...] = ()  # evaluations, and the feasible front then
    gradients: int = 0
    lineage: str | None = None  # Runs that share this were checked to have one Python function.
    layout: Any = None  # that of typed variables, as JSON
    # What a monitor measured, by name, with a row for each entry of `history`.
    curves: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)

    @property
    def designs(self) -> list[Any]:
        """For each row of `f`, the design as the problem's pytree of variables, or as a vector."""
        layout = layout_from_json(self.layout)
        return [layout.design(row.copy()) for row in self.x]


_ARRAYS = "x", "f", "g", "h"
_FACTS = (
    "seed",
    "feasible",
    "evaluations",
    "failures",
    "seconds",
    "versions",
    "gradients",
    "lineage",
    "layout",
)


class Store:
    """Runs are filed under a digest of all that determines them, so a change never meets them."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._manifest = folder / "study.json"
        self._kept: dict[tuple[str, int], tuple[Run, int]] = {}
        self._kept_bytes = 0

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Be the folder's only writer. The system frees the lock if the process dies."""
        import filelock

        lock = filelock.FileLock(self.folder / ".lock", timeout=0)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            lock.acquire()
        except filelock.Timeout as error:
            raise JmoError(
                f"Another process is writing to {self.folder}. Wait for it, or use another folder."
            ) from error
        except OSError as error:
            raise self._unwritable(error) from error
        try:
            for draft in self.folder.glob("**/.????????????????????????????????.partial"):
                draft.unlink()  # A kill left it behind.
            yield
        except OSError as error:
            if not Path(error.filename or "").is_relative_to(self.folder):
                raise
            raise self._unwritable(error) from error
        finally:
            lock.release()

    def _unwritable(self, error: OSError) -> JmoError:
        return JmoError(
            f"Cannot write {error.filename or self.folder}: {error.strerror}. Stored runs are "
            "safe. Free some space or check the path and its permissions, then repeat the command."
        )

    def refuse_foreign(self) -> None:
        """Do not overwrite files that merely have the names of a study's."""
        if not (self.folder / "runs").is_dir():
            for name in ("study.json", *_OUTPUTS):
                if (self.folder / name).exists():
                    raise JmoError(
                        f"{self.folder} holds no study, and its {name} would be overwritten. "
                        "Choose another folder."
                    )

    def manifest(self) -> dict[str, Any]:
        """What was asked for, as `write_manifest` left it."""
        if not self._manifest.is_file():
            raise Damaged(f"{self.folder} holds no study.json", "Run `jmo study` with it as --out.")
        damaged = Damaged(
            f"{self._manifest} is damaged", "Run the study again, which keeps the stored runs."
        )
        try:
            stored = json.loads(self._manifest.read_bytes())
            version = stored["format"]
        except (ValueError, KeyError, TypeError) as error:
            raise damaged from error
        refuse_newer(version, self._manifest)
        if stored.get("checksum") != digest(stored.get("study")):
            raise damaged
        return dict(stored["study"])

    def write_manifest(self, study: dict[str, Any]) -> None:
        stored = {"format": FORMAT, "checksum": digest(study), "study": study}
        with atomic_write(self._manifest) as file:
            file.write(json.dumps(stored, indent=1).encode())

    def path(self, key: str, seed: int) -> Path:
        return self._place("runs", key, f"{seed:d}.npz")

    def _place(self, kind: str, key: str, *file: str) -> Path:
        if not re.fullmatch(r"[0-9a-f]+", key):
            raise Damaged(f"{self._manifest} is damaged", "Run the study again to rewrite it.")
        return self.folder.joinpath(kind, key, *file)

    def holds(self, key: str) -> bool:
        return self._place("runs", key).is_dir()

    def claim(self, key: str, settings: list[Any]) -> list[Any]:
        """The settings of the problems whose runs `key` holds: those noted first stand."""
        path = self._place("runs", key) / "settings.json"
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            return list(json.loads(path.read_bytes())["settings"])
        if settings and not path.exists():
            with atomic_write(path) as file:
                file.write(json.dumps({"format": FORMAT, "settings": settings}).encode())
        return settings

    def holds_trace(self, key: str, software: str, trace: str) -> bool:
        """Whether the runs under `key` count as those of an algorithm with this trace.

        For each software, the first trace that is noted stands. But once a key has met two, no
        trace of other software can be known to be the first.
        """
        path, noted = self._place("runs", key) / "traces.json", dict[str, list[str]]()
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            noted = dict(json.loads(path.read_bytes())["traces"])
        is_unclear = any(len(traces) > 1 for traces in noted.values())
        traces = noted.setdefault(software, [""] * is_unclear)
        if trace not in traces:
            traces.append(trace)
            path.parent.mkdir(exist_ok=True)
            with atomic_write(path) as file:
                file.write(json.dumps({"format": FORMAT, "traces": noted}).encode())
        return traces[0] == trace

    def write(self, recipe: dict[str, Any], run: Run) -> None:
        about = {name: getattr(run, name) for name in _FACTS}
        about |= {"recipe": recipe, "history": [[used, len(f)] for used, f in run.history]}
        arrays = {name: getattr(run, name) for name in _ARRAYS}
        arrays["history"] = np.concatenate([run.f[:0], *(f for _, f in run.history)])
        if run.curves:
            about["curves"] = list(run.curves)
            arrays |= {f"curve_{i}": curve for i, curve in enumerate(run.curves.values())}
        self._take(key := digest(recipe), run.seed)
        write_archive(self.path(key, run.seed), about, arrays)

    def read(self, key: str, seed: int, keep: bool = False) -> Run | None:
        """None if the run is not stored.

        With `keep`, the run waits in bounded memory for its next reader, so do not change it.
        """
        run, size = self._take(key, seed) or (self._read(key, seed), 0)
        if keep and run is not None and self._kept_bytes < _MOST_KEPT_BYTES:
            size = size or self.path(key, seed).stat().st_size + _RUN_OVERHEAD_BYTES
            self._kept[key, seed] = run, size
            self._kept_bytes += size
        return run

    def _take(self, key: str, seed: int) -> tuple[Run, int] | None:
        if kept := self._kept.pop((key, seed), None):
            self._kept_bytes -= kept[1]
        return kept

    def _read(self, key: str, seed: int) -> Run | None:
        path = self.path(key, seed)
        if not path.exists():
            return None
        about, arrays = read_archive(path, (*_ARRAYS, "history"))
        if about.get("seed") != seed or digest(about.get("recipe")) != key:
            raise Damaged(f"{path} holds another run than its name says")
        fronts, sizes = arrays.pop("history"), about["history"]
        ends = itertools.accumulate(rows for _, rows in sizes)
        history = tuple(
            (used, fronts[end - rows : end]) for (used, rows), end in zip(sizes, ends, strict=True)
        )
        curves = {name: arrays.pop(f"curve_{i}") for i, name in enumerate(about.get("curves", []))}
        facts = {name: about[name] for name in _FACTS if name in about}
        return Run(**arrays, **facts, history=history, curves=curves)

    def write_reference(self, points: np.ndarray) -> None:
        path = self._place("references", array_key(points)).with_suffix(".npz")
        write_archive(path, {}, {"f": points})

    def read_reference(self, key: str) -> np.ndarray:
        try:
            return read_archive(self._place("references", key).with_suffix(".npz"), ("f",))[1]["f"]
        except Damaged as error:
            raise Damaged(error.fault, "Run the study again, which rewrites it.") from error


def array_key(points: np.ndarray) -> str:
    return digest(str(points.shape).encode() + points.tobytes())
