"""Does jobs in processes of their own, one for each core.

The standard library's process pool would import the user's script again in each worker, and gives up all its jobs
when one worker dies. So each of our threads drives one plain child process through its pipes.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import suppress
from itertools import islice

from analysis.errors import quoted
from rigs.campaign.job import Done, Job, work
from rigs.campaign.software import HOME

_THREAD_LIMITS = (
    *("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"),
    *("NUMEXPR_NUM_THREADS", "ARROW_IO_THREADS"),  # Arrow's other threads follow OMP_NUM_THREADS
)
# Replies get the pipe to themselves before anything is imported, since a library may print.
_START = "import os; out = os.dup(1); os.dup2(2, 1); from rigs.campaign.pool import serve; serve(out)"


def usable_cores() -> int:
    """The cores that this process may run on, which a batch system may have made fewer than the computer's."""
    if affinity := getattr(os, "sched_getaffinity", None):
        return len(affinity(0))
    return getattr(os, "process_cpu_count", os.cpu_count)() or 1


def serve(out: int) -> None:
    """A worker's life. It ends with its pipes, and so with its parent."""
    with suppress(EOFError, OSError), os.fdopen(out, "wb") as replies:
        while True:
            pickle.dump(work(pickle.load(sys.stdin.buffer)), replies)
            replies.flush()


class _Worker:
    def __init__(self) -> None:
        paths = sys.path if str(HOME) in sys.path else [str(HOME), *sys.path]
        self._said = tempfile.TemporaryFile()  # noqa: SIM115  (closed with the process)
        self.process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._said,
            env=os.environ | dict.fromkeys(_THREAD_LIMITS, "1") | {"PYTHONPATH": os.pathsep.join(filter(None, paths))},
            # Ctrl-C is for the parent, which then ends its workers.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )

    def do(self, job: Job) -> Done | None:
        """Return None if the process died."""
        assert self.process.stdin
        assert self.process.stdout
        try:
            pickle.dump(job, self.process.stdin)
            self.process.stdin.flush()
            done: Done = pickle.load(self.process.stdout)
        except (EOFError, OSError, pickle.UnpicklingError):
            return None
        return done

    def close(self) -> str:
        """End the process, and say how it ended."""
        self.process.kill()
        status = self.process.wait()
        self._said.seek(0)
        last = self._said.read().decode(errors="replace").strip().splitlines()[-1:]
        for file in filter(None, (self.process.stdin, self.process.stdout, self._said)):
            with suppress(OSError):
                file.close()
        return ", ".join([f"status {status}", *(quoted(line, 200) for line in last)])


class Workers:
    """Lends each calling thread a process, and starts one where none is idle."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._idle: list[_Worker] = []
        self._busy: set[_Worker] = set()
        self._is_stopped = False

    def do(self, job: Job) -> Done:
        with self._lock:
            if self._is_stopped:
                return Done(faults=("the campaign was stopped.",))
            while self._idle and self._idle[-1].process.poll() is not None:  # it died of no file
                self._idle.pop().close()
            self._busy.add(worker := self._idle.pop() if self._idle else _Worker())
        done = worker.do(job)
        with self._lock:
            self._busy.remove(worker)
            if done and not self._is_stopped:
                self._idle.append(worker)
                return done
        ending = worker.close()
        fault = f"the process that analysed it died ({ending}). If memory ran out, run again with fewer --jobs."
        return done or Done(faults=(fault,))

    def close_idle(self) -> None:
        with self._lock:
            while self._idle:
                self._idle.pop().close()

    def stop(self) -> None:
        with self._lock:
            self._is_stopped = True
            for worker in self._busy:
                worker.process.kill()
        self.close_idle()


def on_cores(jobs: Sequence[Job], count: int) -> Generator[tuple[Job, Done], None, None]:
    """Yield each job as it ends. Only a few are started ahead, so that finished reports never pile up in memory."""
    workers, waiting = Workers(), iter(jobs)
    running: dict[Future[Done], Job] = {}
    threads = ThreadPoolExecutor(count)
    try:
        while True:
            running |= {threads.submit(workers.do, job): job for job in islice(waiting, 2 * count - len(running))}
            if not running:
                return
            # Windows delivers no Ctrl-C to a wait without an end.
            for future in wait(running, 0.25, FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        workers.stop()
        threads.shutdown(cancel_futures=True)
