import os
import shutil
import signal
import socket
import threading
import time

import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal
from pymoo.problems import get_problem

from jmo import JmoError, study
from jmo.study.execution import cluster
from tests.study.test_running import run_files, write_study


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **local) as workers,
        Client(workers) as connected,
    ):
        yield connected


@pytest.mark.thorough
def test_workers_without_the_users_files_survive_a_kill(client, spec, mine, tmp_path):
    spec |= {"problems": [f"{mine}:line", f"{mine}:slow"], "seeds": 12}
    spec["indicators"] = ["igd", "hypervolume", lambda points: points.sum()]
    expected = study.run(spec, tmp_path / "local").runs
    victim, held = next(iter(client.run(os.getpid).values())), []

    def kill_midway():
        while not (tmp_path / "out/study.json").exists():
            time.sleep(0.002)
        shutil.move(mine, tmp_path / "hidden.py")
        while len(run_files(tmp_path / "out")) < 12:
            time.sleep(0.002)
        os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
        held.append(len(run_files(tmp_path / "out")))

    threading.Thread(target=kill_midway, daemon=True).start()
    try:
        results = study.run(spec, tmp_path / "out", client=client)
    finally:
        shutil.move(tmp_path / "hidden.py", mine)
    assert held[0] < 48
    assert_frame_equal(results.runs, expected, check_exact=True)


@pytest.mark.thorough
def test_the_command_takes_an_address(client, spec, jmo_command, tmp_path):
    (tmp_path / "other.py").write_text(
        "from pymoo.problems import get_problem\nproblem = get_problem('zdt1', n_var=2)"
    )
    write_study("s.toml", spec | {"problems": "other.py:problem"})
    address = client.scheduler.address
    for _ in range(2):  # the second time has a worker check a stored design
        assert jmo_command("study", "s.toml", "--scheduler", address, "--no-report")[0] == 0
    local = study.run(spec | {"problems": get_problem("zdt1", n_var=2)}, "local")
    assert study.load("results/s").runs["igd"].tolist() == local.runs["igd"].tolist()


def test_an_absent_scheduler_gets_a_message(spec, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(JmoError, match="No Dask scheduler answers"):
            study.run(spec, tmp_path / "out", client=f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
    assert not (tmp_path / "out").exists()
