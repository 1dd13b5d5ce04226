"""A study's folder. Every file is written whole or not at all, and none holds a pickle."""

import contextlib
import dataclasses
import io
import json
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from jmo.errors import JmoError
from jmo.fingerprints.digests import digest
from jmo.io.writing import atomic_write
from jmo.model.variables.layout_json import layout_from_json

FORMAT = 1
_OUTPUTS = "results.csv", "timings.csv", "report.html", "tables", "figures", "references"


class Damaged(JmoError):
    """A stored file cannot be read, or is not what its name says."""

    def __init__(self, fault: str, cure: str = "") -> None:
        super().__init__(fault, cure)
        self.fault, self.cure = fault, cure

    def __str__(self) -> str:
        return f"{self.fault}. {self.cure}" if self.cure else f"{self.fault}."


@dataclasses.dataclass(frozen=True, eq=False)
class Run:
    """One seed of one algorithm on one problem, in the user's signs."""

    seed: int
    x: np.ndarray
    f: np.ndarray
    g: np.ndarray
    h: np.ndarray
    feasible: bool
    evaluations: int | None  # another tool's file may not say
    failures: int = 0
    seconds: float | None = None
    versions: dict[str, str] = dataclasses.field(default_factory=dict)
    history: tuple[tuple[int, np.ndarray], ...] = ()  # evaluations, and the feasible front then
    gradients: int = 0
    seal: str | None = None  # of a Python problem, if nothing that it reads was hidden
    layout: Any = None  # that of typed variables, as JSON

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
    "seal",
    "layout",
)


class Store:
    """Runs are filed under a digest of all that determines them, so a change never meets them."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._manifest = folder / "study.json"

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
                draft.unlink()  # left by a kill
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
        _refuse_newer(version, self._manifest)
        if stored.get("checksum") != digest(stored.get("study")):
            raise damaged
        return dict(stored["study"])

    def write_manifest(self, study: dict[str, Any]) -> None:
        stored = {"format": FORMAT, "checksum": digest(study), "study": study}
        with atomic_write(self._manifest) as file:
            file.write(json.dumps(stored, indent=1).encode())

    def path(self, key: str, seed: int) -> Path:
        return self._place("runs", key) / f"{seed:d}.npz"

    def _place(self, kind: str, key: str) -> Path:
        if not re.fullmatch(r"[0-9a-f]+", key):
            raise Damaged(f"{self._manifest} is damaged", "Run the study again to rewrite it.")
        return self.folder / kind / key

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

    def write(self, recipe: dict[str, Any], run: Run) -> None:
        about = {name: getattr(run, name) for name in _FACTS}
        about |= {"recipe": recipe, "history": [[used, len(f)] for used, f in run.history]}
        arrays = {name: getattr(run, name) for name in _ARRAYS}
        arrays["history"] = np.concatenate([run.f[:0], *(f for _, f in run.history)])
        _write_archive(self.path(digest(recipe), run.seed), about, arrays)

    def read(self, key: str, seed: int) -> Run | None:
        """None if the run is not stored."""
        path = self.path(key, seed)
        if not path.exists():
            return None
        about, arrays = _read_archive(path, (*_ARRAYS, "history"))
        if about.get("seed") != seed or digest(about.get("recipe")) != key:
            raise Damaged(f"{path} holds another run than its name says")
        ends = np.cumsum([rows for _, rows in about["history"]], dtype=int)
        fronts = np.split(arrays.pop("history"), ends)
        history = tuple((used, f) for (used, _), f in zip(about["history"], fronts, strict=False))
        facts = {name: about[name] for name in _FACTS if name in about}
        return Run(**arrays, **facts, history=history)

    def write_reference(self, points: np.ndarray) -> None:
        path = self._place("references", array_key(points)).with_suffix(".npz")
        _write_archive(path, {}, {"f": points})

    def read_reference(self, key: str) -> np.ndarray:
        try:
            return _read_archive(self._place("references", key).with_suffix(".npz"), ("f",))[1]["f"]
        except Damaged as error:
            raise Damaged(error.fault, "Run the study again, which rewrites it.") from error


def array_key(points: np.ndarray) -> str:
    return digest(str(points.shape).encode() + points.tobytes())


def _write_archive(path: Path, about: dict[str, Any], arrays: dict[str, np.ndarray]) -> None:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("about.json", json.dumps({"format": FORMAT, **about}))
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, array, allow_pickle=False)
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_write(path) as file:
        file.write(packed.getbuffer())


def _read_archive(path: Path, names: tuple[str, ...]) -> tuple[dict[str, Any], dict[str, Any]]:
    try:
        with zipfile.ZipFile(path) as archive:
            about = json.loads(archive.read("about.json"))
            _refuse_newer(about["format"], path)
            # Each member is read whole, so that its checksum is tested.
            members = {name: io.BytesIO(archive.read(f"{name}.npy")) for name in names}
        return about, {name: np.load(data, allow_pickle=False) for name, data in members.items()}
    except (JmoError, PermissionError):
        raise
    except Exception as error:  # a flipped bit can surface as almost any kind
        raise Damaged(f"{path} is damaged ({str(error)[:80]})") from error


def _refuse_newer(version: Any, path: Path) -> None:
    if isinstance(version, int) and version > FORMAT:
        raise JmoError(f"{path} has format {version}, and this jmo reads {FORMAT}. Upgrade jmo.")
