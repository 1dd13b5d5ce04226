"""Programs, study files and commands that were written for a release keep working."""

import pytest

from jmo import study
from tests.release.compatibility import breaks
from tests.release.improved import IMPROVED_DEFAULTS
from tests.release.releases import RELEASES, released_surface
from tests.release.surface import arguments_of, surface


def test_every_released_call_still_works(jmo_command):
    present = surface(lambda *command: jmo_command(*command, "--help")[1])
    found = {name: breaks(released_surface(name), present, IMPROVED_DEFAULTS) for name in RELEASES}
    assert found == {name: [] for name in RELEASES}


def test_improved_defaults_name_the_released_ones():
    for (entry, argument), (former, _) in IMPROVED_DEFAULTS.items():
        written = [part for name in RELEASES for part in released_surface(name).get(entry, [])]
        assert f"{argument}={former!r}" in written


def table_of(signature):
    return {"f": arguments_of(eval(f"lambda {signature}: None"))}


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("a, b=1", "a, b=1, c=2, *, d=3", None),
        ("a, b", "a, b=None", None),
        ("*, a=1, b=2", "b=2, a=1", None),
        ("a, /, **more", "renamed, *, b=1, **more", None),
        ("a, b=1", "a", "b is gone"),
        ("a, b=1", "a, renamed=1", "b is gone"),
        ("a, b=1", "a, c=2, b=1", "b has moved"),
        ("a, b=1", "a, *, b=1", "b has moved"),
        ("a", "a, /", "a can no longer be given by name"),
        ("a=1", "a", "a is now required"),
        ("a=1", "a=2", "a defaults to 2, not 1"),
        ("a", "a, *, b", "b is new and required"),
        ("a, **more", "a, *more", "**arguments are no longer taken"),
        ("*more", "a=1, *more", "*arguments start at another position"),
    ],
)
def test_the_checker_tells_a_break_from_an_addition(old, new, fault):
    assert breaks(table_of(old), table_of(new), {}) == ([f"f: {fault}"] if fault else [])


def test_the_checker_notices_lost_names_and_allows_listed_defaults():
    assert breaks({"f": []}, {"g": []}, {}) == ["f is gone"]
    assert breaks({"f": []}, {"f": None}, {}) == ["f can no longer be called"]
    assert breaks(table_of("a=1"), table_of("a=2"), {("f", "a"): (1, 2)}) == []
    assert breaks(table_of("a=1"), table_of("a=3"), {("f", "a"): (1, 2)}) != []


EVERY_KEY = """
title = "Every key"
seeds = [4]
evaluations = 16
front_points = 30
snapshots = 1
dtype = "float32"
baseline = "rival"
test = "welch"
alpha = 0.1
parameters = { population = 8, ours = { crossover_index = 10.0 } }
indicators = [
    { name = "igd", label = "root", form = "root", normalize = true },
    { name = "hypervolume", normalize = true, reference_point = { small = [2, 12] } },
    { name = "relative_hypervolume", reference_point = 12 },
    { name = "coverage", against = "rival" },
    "gd", "front_error", "igd_plus", "epsilon", "seconds",
    "spread", "generalized_spread", "spacing", "maximum_spread",
]

[[algorithms]]
name = "nsga2"
label = "ours"
mutations = 0.5
problems = ["small"]
sweep = { crossover_rate = [0.5, 0.9] }

[[algorithms]]
label = "rival"
files = { small = "rival.csv", other = "rival.csv" }
evaluations = 100
objectives = ["f1", "f2"]
algorithm = "theirs"
decimal = ","
split = false

[[problems]]
name = "zdt1"
label = "small"
n_var = 3
settings = { shift = 1 }
evaluations = 24
front_points = 10
parameters = { ours = { mutation_index = 10.0 } }
reference_point = [2, 11]
revision = 2
noisy = false

[[problems]]
name = "zdt2"
label = "other"
reference = "front.csv"
"""


def test_a_study_file_with_every_key_runs(tmp_path):
    (tmp_path / "study.toml").write_text(EVERY_KEY)
    (tmp_path / "front.csv").write_text("0,1\n1,0\n")
    (tmp_path / "rival.csv").write_text(
        "algorithm;f1;f2\ntheirs;0,25;1,5\ntheirs;0,5;1,25\nanother;0,1;0,1\n"
    )
    results = study.run(tmp_path / "study.toml", tmp_path / "out", cores=1)
    assert results.runs[["algorithm", "problem", "seed", "evaluations"]].to_numpy().tolist() == [
        ["ours crossover_rate=0.5", "small", 4, 24],
        ["ours crossover_rate=0.9", "small", 4, 24],
        ["rival", "small", 0, 100],
        ["rival", "other", 0, 100],
    ]
    assert {"root", "hypervolume", "coverage", "seconds"} <= set(results.runs)
    assert [len(results.references[name].front) for name in ("small", "other")] == [10, 2]
    assert results.stored_run("rival", "small", 0).f.tolist() == [[0.25, 1.5], [0.5, 1.25]]
    assert results.stored_run("ours crossover_rate=0.5", "small", 4).x.shape[1] == 3


KEYS_OF_4B2AF4D = """
indicators = ["hv", "igd+"]
problems = [{ name = "zdt", label = "small", n_var = 6, front_points = 10 }]

[[algorithms]]
label = "rival"
files = { "zdt1 small" = "rival.csv" }
header = true
objectives = ["a", "b"]
constraints = ["excess"]
runs = ["attempt"]
"""


def test_the_keys_that_the_second_release_added_run(tmp_path):
    (tmp_path / "study.toml").write_text(KEYS_OF_4B2AF4D)
    (tmp_path / "rival.csv").write_text(
        "attempt,a,b,excess\n1,0.25,0.75,0\n1,0.1,0.1,2\n2,0.5,0.5,0\n"
    )
    results = study.run(tmp_path / "study.toml", tmp_path / "out", cores=1)
    assert list(results.references) == [f"zdt{number} small" for number in (1, 2, 3, 4, 6)]
    assert {"hypervolume", "igd_plus"} <= set(results.runs)
    fronts = [results.stored_run("rival", "zdt1 small", seed).f.tolist() for seed in (0, 1)]
    assert fronts == [[[0.25, 0.75]], [[0.5, 0.5]]]
