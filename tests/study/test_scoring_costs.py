"""The short cuts in reading and scoring runs give the values of the long way."""

import collections
import threading
import zipfile

import moocore
import numpy as np
import pytest

from jmo import study
from jmo.study.analysis import parallel
from jmo.study.store import archives, folder


@pytest.mark.parametrize("compressed", [False, True])
def test_archives_are_read_as_numpy_reads_them(tmp_path, compressed):
    table, path = np.arange(6).reshape(2, 3) / 7, tmp_path / "a.npz"
    arrays = {"a": table, "b": table.T, "c": table.astype("f4"), "d": table[:0], "e": table > 0.5}
    archives.write_archive(path, {"seed": 1}, arrays)
    if compressed:
        np.savez_compressed(path, **arrays)
        with zipfile.ZipFile(path, "a") as archive:
            archive.writestr("about.json", '{"format": 1, "seed": 1}')
    about, found = archives.read_archive(path, tuple(arrays))
    assert about == {"format": 1, "seed": 1}
    for name, array in arrays.items():
        np.testing.assert_array_equal(found[name], array, strict=True)


def test_no_changed_byte_gives_other_values(tmp_path):
    table, path = np.arange(4.0).reshape(2, 2), tmp_path / "a.npz"
    archives.write_archive(path, {}, {"a": table})
    whole, refused = path.read_bytes(), 0
    for at, byte in enumerate(whole):
        path.write_bytes(whole[:at] + bytes([byte ^ 1]) + whole[at + 1 :])
        try:
            about, found = archives.read_archive(path, ("a",))
        except archives.Damaged:
            refused += 1
        else:
            assert (about, found["a"].tolist()) == ({"format": 1}, table.tolist())
    assert refused > table.nbytes


@pytest.mark.parametrize(("room", "reads"), [(2**26, {1}), (0, {3, 5})])
def test_each_run_is_read_once_while_memory_allows(spec, tmp_path, monkeypatch, room, reads):
    spec["indicators"] = ["igd", {"name": "coverage", "against": "far"}]
    expected, counts = study.run(spec, tmp_path).runs, collections.Counter()

    def counted(path, names):
        counts[path] += 1
        return archives.read_archive(path, names)

    monkeypatch.setattr(folder, "read_archive", counted)
    monkeypatch.setattr(folder, "_MOST_KEPT_BYTES", room)
    assert study.run(spec, tmp_path).runs.equals(expected)
    assert set(counts.values()) == reads


@pytest.mark.parametrize("cores", [1, 3])
def test_costly_scores_use_the_given_cores_and_keep_their_order(tmp_path, monkeypatch, cores):
    fronts = np.random.default_rng(0).dirichlet(np.ones(5), (20, 12))
    for number, front in enumerate(fronts):
        np.savetxt(tmp_path / f"{number:02}.txt", front)
    expected = [moocore.hypervolume(front, ref=np.ones(5)) for front in fronts]
    threads, hypervolume = set(), moocore.hypervolume

    def noted(points, ref):
        threads.add(threading.current_thread())
        return hypervolume(points, ref=ref)

    monkeypatch.setattr(moocore, "hypervolume", noted)
    monkeypatch.setattr(parallel, "_COSTLY_SECONDS", 0)
    plan = {
        "algorithms": [{"label": "a", "files": str(tmp_path / "*.txt")}],
        "problems": [{"name": "dtlz1", "n_obj": 5, "front_points": 5}],
        "indicators": [{"name": "hypervolume", "reference_point": 1}],
    }
    assert study.run(plan, tmp_path / "out", cores=cores).runs["hypervolume"].tolist() == expected
    assert len(threads - {threading.main_thread()}) in ([0] if cores == 1 else [1, 2, 3])
