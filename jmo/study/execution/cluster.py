"""Workers on a Dask cluster. They need jmo, but not the study's folder."""

import time
import uuid
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from jmo.errors import JmoError
from jmo.study.planning.pairs import Pair, StudyPlan
from jmo.study.specification.study_file import within

_CONNECT_SECONDS = 10


class Cluster:
    def __init__(self, client: Any, plan: StudyPlan, tell: Callable[[str], None]) -> None:
        """`client` is a Dask client, which stays open, or a scheduler's address."""
        try:
            import distributed
        except ImportError as error:
            raise JmoError(
                'Clusters need Dask. In a clone of jmo, run: pip install ".[cluster]"'
            ) from error
        from jmo.study.execution import pickling

        jobs = [(pair, pair.job) for pair in plan.pairs if pair.job is not None]
        problems, study, self._packed = {}, uuid.uuid4().hex, {}
        for pair, job in jobs:
            if job.problem not in problems:
                with within(str(pair)):
                    problems[job.problem] = pickling.pack_problem(plan.tasks[pair.problem])
        for pair, job in jobs:
            with within(str(pair)):
                self._packed[job] = pickling.pack_job(job, problems, study)
        self._owned = isinstance(client, str)
        if self._owned:
            try:
                client = distributed.Client(client, timeout=_CONNECT_SECONDS, set_as_default=False)
            except (OSError, ValueError) as error:
                raise JmoError(
                    f"No Dask scheduler answers at {client!r} ({error}). Start `dask scheduler`, "
                    "and give the address that it prints."
                ) from error
        elif not isinstance(client, distributed.Client):
            raise JmoError(
                f"client must be a Dask Client or a scheduler's address, not {client!r}."
            )
        self._client, self._executor = client, client.get_executor(pure=False)
        self._call, self._tell = pickling.call_unpacked, tell
        self._threads, self._counted = -1, -float("inf")

    def capacity(self) -> int:
        """Two tasks for each thread, so that none waits for the network. Workers come and go."""
        if time.monotonic() - self._counted > 1:
            try:
                threads = sum(self._client.nthreads().values())
            except Exception as error:  # Dask has several ways to say that it is disconnected
                raise JmoError(
                    "The Dask scheduler was lost. Stored runs are safe: start it again and repeat "
                    "the command."
                ) from error
            if threads == 0 != self._threads:
                self._tell("The scheduler has no workers. Waiting for one to join.")
            self._threads, self._counted = threads, time.monotonic()
        return 2 * max(1, self._threads)

    def submit(self, function: Callable[..., Any], pair: Pair, argument: Any) -> Future[Any]:
        assert pair.job is not None
        return self._executor.submit(self._call, function, self._packed[pair.job], argument)

    def close(self) -> None:
        if self._client.status == "running":
            self._executor.shutdown(wait=False)
        if self._owned:
            self._client.close()
