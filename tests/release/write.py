"""Writes the files of one release: `python -m tests.release.write COMMIT`.

To pin a release, add its cases to releases.py, and put a study.toml and its mine.py in
stored/COMMIT. Copy this folder into a checkout of that commit, run the command there, and copy
stored/COMMIT back. Files that later code wrote would prove nothing, so never run it to make a test
pass.
"""

import contextlib
import io
import itertools
import json
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import jmo
from jmo.cli.main import main
from tests.release import contents, runs
from tests.release.releases import CASES, stored
from tests.release.surface import surface


def require_released_code(release):
    command = ["git", "diff", "--quiet", release, "--", "jmo", "problems"]
    if subprocess.run(command, cwd=Path(jmo.__file__).parents[1]).returncode:
        raise SystemExit(f"This jmo is not the released one. Check out {release}.")


def write_table(path, table):
    """JSON with a line for each entry."""
    compact = json.JSONEncoder(separators=(",", ":")).encode
    lines = ",\n".join(f"{compact(key)}:{compact(value)}" for key, value in table.items())
    path.write_text(f"{{\n{lines}\n}}\n", "utf-8")


def help_of(*command):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        main([*command, "--help"])
    return printed.getvalue()


def header_of(path):
    with np.load(path) as file:
        return json.loads(file["header"].tobytes())


def run_briefly(release, case, **options):
    result = runs.minimize(release, case, callback=lambda now: now.generations >= 2, **options)
    assert result.stop == "callback"
    return result


def write_result(path, release, case):
    result = run_briefly(release, case)
    assert result.failures
    assert result.history
    result.save(path)
    return contents.of_result(result)


def write_checkpoint(path, release, case):
    result = run_briefly(release, case, checkpoint=path)
    assert case.plan in (None, header_of(path)["identity"].get("strategy"))
    return contents.of_result(result)


def write_record(path, release, case):
    result = run_briefly(release, case, record=path)
    assert result.failures
    return {"result": contents.of_result(result), "table": contents.of_record(result.record)}


def after_four_rounds(release, case):
    """An algorithm with two phases then stands between those of its second generation."""
    optimizer = jmo.Optimizer(
        case.model.build(case.model.function),
        runs.algorithm(release, case.algorithm),
        evaluations=case.evaluations,
        seed=runs.SEED,
    )
    for _ in range(4):
        runs.tell(optimizer, case, optimizer.pending)
    return optimizer


def write_between_phases(path, release, case):
    last, calls, limit = after_four_rounds(release, case).evaluations, itertools.count(1), 3

    def simulate(x):
        if next(calls) == last:
            time.sleep(limit)
        return case.model.function(x)

    result = runs.minimize(release, case, simulate, checkpoint=path, time_limit=limit)
    assert (header_of(path)["phase"], header_of(path)["asked"]) == (1, False)
    return contents.of_result(result)


def write_optimizer(path, release, case):
    optimizer = after_four_rounds(release, case)
    runs.tell(optimizer, case, [0, 2])
    optimizer.save(path)
    assert header_of(path)["asked"]
    return {
        "asked": contents.of_designs(optimizer.ask()),
        "pending": optimizer.pending.tolist(),
        "result": contents.of_result(optimizer.result()),
    }


WRITERS = {
    "result": write_result,
    "checkpoint": write_checkpoint,
    "record": write_record,
    "between phases": write_between_phases,
    "optimizer": write_optimizer,
}


def final_front(path, release, case):
    """The front that the release reaches from a copy of its own file."""
    with tempfile.TemporaryDirectory() as folder:
        copy = shutil.copy(path, folder)
        if case.kind == "optimizer":
            return runs.finish(jmo.Optimizer.load(copy), case).f.tolist()
        option = "record" if case.kind == "record" else "checkpoint"
        return runs.minimize(release, case, **{option: copy}).f.tolist()


def write_study(folder):
    results = jmo.study.run(folder.parent / "study.toml", folder, cores=1)
    assert not results.cautions
    return {
        "contents": contents.of_study(results),
        "scores": contents.of_scores(results),
        "software": contents.of_software(),
    }


def write_all(release):
    require_released_code(release)
    folder, noted = stored(release), {}
    write_table(folder / "surface.json", surface(help_of))
    for file, case in CASES[release].items():
        (folder / file).unlink(missing_ok=True)
        noted[file] = WRITERS[case.kind](folder / file, release, case)
        if case.kind != "result":
            noted[f"{file} finished"] = final_front(folder / file, release, case)
    shutil.rmtree(folder / "study", ignore_errors=True)
    noted["study"] = write_study(folder / "study")
    write_table(folder / "expected.json", noted)
    for lock in folder.rglob("*.lock"):
        lock.unlink()


if __name__ == "__main__":
    write_all(sys.argv[1])
