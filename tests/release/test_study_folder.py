"""A study that a release ran opens whole, and running it again makes only the runs it lacks."""

import shutil
import tomllib
import warnings
from pathlib import Path

import pytest

import jmo
from tests.release import contents
from tests.release.improved import released_parameters
from tests.release.releases import FIRST, RELEASES, expected, stored

AUTO = {"name": "auto", "problems": ["zdt1"]}
MIXED_SOFTWARE = "The runs were made with different software"


@pytest.fixture(params=RELEASES)
def release(request, tmp_path, monkeypatch):
    """A release, with a copy of its study in the working folder."""
    shutil.copytree(stored(request.param) / "study", tmp_path / "out")
    shutil.copy(stored(request.param) / "mine.py", tmp_path)
    monkeypatch.chdir(tmp_path)
    return request.param


def specification(release):
    """The stored study. The first release's `auto` is left out, since it has been replaced."""
    spec = tomllib.loads((stored(release) / "study.toml").read_text("utf-8"))
    if release == FIRST:
        spec["algorithms"].remove(AUTO)
    for entry in spec["algorithms"]:
        name = entry if isinstance(entry, str) else entry["name"]
        if name in jmo.algorithms.names() and (parameters := released_parameters(name, release)):
            spec["parameters"][name] = parameters
    return spec


def run_files():
    paths = Path("out/runs").rglob("*.npz")
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in paths}


def arrays_by_run(study):
    keys = zip(*(study["runs"][key] for key in ("algorithm", "problem", "seed")), strict=True)
    return dict(zip(keys, study["arrays"], strict=True))


def run_again(release, spec):
    """The results, and whether all stored runs were recognised.

    Another version of Python or JAX may give a user's code another fingerprint. Only then may its
    runs be made again, and jmo must say so and leave the stored ones alone.
    """
    before = run_files()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", jmo.JmoWarning)
        results = jmo.study.run(spec, "out", cores=1)
    said = [str(warning.message) for warning in caught if warning.category is jmo.JmoWarning]
    if run_files() != before:  # New runs beside old ones earn one caution, and no other.
        assert all(caution.startswith(MIXED_SOFTWARE) for caution in results.cautions)
        said = [message for message in said if message not in results.cautions]
    else:
        assert not results.cautions
    if contents.of_software() == expected(release, "study")["software"]:
        assert said == []
    assert all(message.startswith("Changed since the last time") for message in said)
    assert before.items() <= run_files().items()
    return results, not said


def test_it_opens_whole_without_the_users_code(release):
    Path("mine.py").unlink()
    results, noted = jmo.study.load("out"), expected(release, "study")
    assert not results.cautions
    assert contents.of_study(results) == noted["contents"]
    for name, scores in contents.of_scores(results).items():
        assert scores == pytest.approx(noted["scores"][name], rel=1e-9)


def test_built_in_runs_are_not_made_again(release):
    spec, before = specification(release), run_files()
    for key in ("algorithms", "problems"):
        spec[key] = [entry for entry in spec[key] if "mine.py" not in str(entry)]
    found = arrays_by_run(contents.of_study(jmo.study.run(spec, "out")))
    assert len(found) >= len(spec["algorithms"])
    assert found.items() <= arrays_by_run(expected(release, "study")["contents"]).items()
    assert run_files() == before


def test_runs_of_the_users_code_are_not_made_again(release):
    """Calls of the simulators are not counted: a study may check that they are the same."""
    before, noted = run_files(), arrays_by_run(expected(release, "study")["contents"])
    if release == FIRST:
        del noted["auto", "zdt1", 5]
    results, recognised = run_again(release, specification(release))
    found = arrays_by_run(contents.of_study(results))
    assert list(found) == list(noted)
    assert (run_files() == before) == recognised
    if recognised:
        assert found == noted


def test_another_seed_adds_its_runs_and_keeps_the_stored_figures(release):
    spec, before, old = specification(release), run_files(), jmo.study.load("out")
    in_python = "simulated" if release == FIRST else "typed"
    spec |= {
        "algorithms": ["nsga2"],
        "problems": [spec["problems"][0], f"mine.py:{in_python}"],
        "parameters": {"population": 16, "nsga2": released_parameters("nsga2", release)},
        "seeds": [5, 6],
    }
    noted = arrays_by_run(expected(release, "study")["contents"])
    scores = old.runs.query("algorithm == 'nsga2' and problem == 'zdt1'")[["igd", "hypervolume"]]
    results, recognised = run_again(release, spec)

    found = arrays_by_run(contents.of_study(results))
    assert list(found) == [("nsga2", name, seed) for name in ("zdt1", in_python) for seed in (5, 6)]
    assert results.runs["evaluations"].tolist() == [48] * 4
    assert len(run_files()) - len(before) == (2 if recognised else 3)
    for name in ["zdt1", in_python] if recognised else ["zdt1"]:
        assert found["nsga2", name, 5] == noted["nsga2", name, 5] != found["nsga2", name, 6]
    # Only zdt1 has a true front. The other reference is the union of the runs, so it has grown.
    assert results.runs[["igd", "hypervolume"]].iloc[0].tolist() == scores.iloc[0].tolist()


@pytest.mark.parametrize("release", [FIRST], indirect=True)
def test_the_run_of_the_first_auto_is_made_again_and_that_is_said(release):
    spec = specification(release)
    spec |= {"algorithms": [AUTO], "problems": spec["problems"][:1]}
    spec["parameters"] = {"population": spec["parameters"]["population"]}
    with pytest.warns(jmo.JmoWarning, match="Changed since the last time: sifting, models, for"):
        runs = jmo.study.run(spec, "out", cores=1).runs
    assert runs[["algorithm", "seed", "evaluations"]].to_numpy().tolist() == [["auto", 5, 48]]
