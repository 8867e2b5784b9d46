"""Batches of work on local threads, or on the dask scheduler that the user has chosen."""

import multiprocessing
import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from contextvars import ContextVar, copy_context
from queue import SimpleQueue
from typing import Any, Generic, TypeVar

import dask
import dask.base
import dask.local
import dask.threaded
from dask.system import CPU_COUNT

from gvar.blas import single_threaded_blas
from gvar.capacity import chosen_limits, limits
from gvar.errors import GVARError, silenced, silenced_categories
from gvar.version import __version__

S = TypeVar("S")
T = TypeVar("T")
_Answer = SimpleQueue[tuple[Any, BaseException | None]]  # gets one task's result, or its error

_PROGRESS_DELAY = 2.0  # seconds; a short run shows no bar
_MOST_HELD = 2  # more would let memory grow with the number of cores
_in_task = ContextVar("gvar_in_task", default=False)
_forked = False
_inherited_clients: list[Any] = []


def map_batches(
    work: Callable[[range], T], count: int, batch_size: int, label: str | None = None
) -> list[T]:
    """Return `work(batch)` for consecutive ranges that cover `range(count)`, in order.

    `work` must pickle, and must draw random numbers by index (see `gvar.seeds.stream`).
    A `label` such as "replicates" names the progress bar.
    """
    batches = [range(at, min(at + batch_size, count)) for at in range(0, count, batch_size)]
    if _in_task.get():
        return [work(batch) for batch in batches]
    job = _Job(work)
    scheduler = _scheduler()
    with _progress(count, label) as advance, single_threaded_blas(), _memory_advice():
        if scheduler in (dask.threaded.get, dask.local.get_sync):
            threads = min(_thread_count(scheduler), len(batches))
            results = _on_threads(job.run, batches, threads, most_held=len(batches))
        elif (client := _client_of(scheduler)) is not None:
            results = _on_cluster(client, job, batches)
        else:
            return _on_other_scheduler(scheduler, job, batches, advance)
        done = []
        with closing(results):
            for batch, result in zip(batches, results, strict=True):
                done.append(result)
                advance(len(batch))
        return done


def map_as_they_come(work: Callable[[S], T], items: Iterable[S]) -> Iterator[T]:
    """Yield `work(item)` in order from local threads, holding only a few items at a time.

    For large arrays in this process, which are not worth sending to a cluster.
    """
    threads = 1 if _in_task.get() else min(_thread_count(_scheduler()), _MOST_HELD)
    with closing(_on_threads(_Job(work).run, items, threads, most_held=threads)) as results:
        while True:
            # Not held across the yield: an interrupted caller may never resume this generator.
            with single_threaded_blas(), _memory_advice():
                try:
                    result = next(results)
                except StopIteration:
                    return
            yield result


def tasks_at_once() -> int:
    """Return how many batches of `map_batches` share one machine's memory, as far as is known."""
    if _in_task.get():
        return 1
    scheduler = _scheduler()
    if _client_of(scheduler) is not None:
        return 1
    return _thread_count(scheduler)


@contextmanager
def _memory_advice() -> Iterator[None]:
    """Say what to lower. It stays a `MemoryError`: a `GVARError` can pass for a failed sample."""
    try:
        yield
    except MemoryError as error:
        if _in_task.get():  # the outermost call says it
            raise
        raise MemoryError(
            f"gvar ran out of memory ({str(error) or 'no size is known'}). Lower `draws`, "
            "`replications` or the horizon, or run fewer tasks at once with "
            "`dask.config.set(num_workers=1)`."
        ) from error


class _Job(Generic[S, T]):
    """The work and the caller's settings. Dask would search and hash bare work for every task."""

    def __init__(self, work: Callable[[S], T]) -> None:
        self.work = work
        self.limits = chosen_limits()
        self.silenced = silenced_categories()

    def run(self, item: S) -> T:
        # The mark of a task ends with the copied context, wherever Ctrl-C strikes.
        return copy_context().run(self._run, item)

    def _run(self, item: S) -> T:
        _in_task.set(True)
        with limits(**self.limits), silenced(*self.silenced), single_threaded_blas():
            return self.work(item)


def _scheduler() -> Any:
    """Return the dask scheduler in force, or a local one where waiting for it could hang."""
    distributed = sys.modules.get("distributed")
    if distributed is not None and _on_cluster_worker(distributed):
        # Tasks that wait for further tasks can fill every thread of the cluster.
        return dask.local.get_sync
    chosen = dask.config.get("scheduler", None)
    if isinstance(chosen, ThreadPoolExecutor):  # the caller may be one of its threads
        return dask.threaded.get
    if chosen is None and distributed is None:
        return dask.threaded.get
    scheduler = dask.base.get_scheduler() or dask.threaded.get
    if scheduler in (dask.threaded.get, dask.local.get_sync):
        return scheduler
    if (client := _client_of(scheduler)) is not None:
        usable = client not in _inherited_clients
    else:
        # A fork copies a pool without its threads, and a daemon may start no processes.
        usable = not (_forked or multiprocessing.current_process().daemon)
    return scheduler if usable else dask.threaded.get


def _client_of(scheduler: Any) -> Any:
    """Return the client of a cluster. There is none unless the user has imported `distributed`."""
    client_class = getattr(sys.modules.get("distributed"), "Client", ())
    client = getattr(scheduler, "__self__", None)
    return client if isinstance(client, client_class) else None


def _on_cluster_worker(distributed: Any) -> bool:
    if (get_worker := getattr(distributed, "get_worker", None)) is None:  # still being imported
        return False
    with suppress(ValueError):
        return get_worker() is not None
    # A thread that a task has started does not know its worker.
    return threading.current_thread() is not threading.main_thread() and any(
        worker.status.name != "closed" for worker in list(distributed.Worker._instances)
    )


def _thread_count(scheduler: Any) -> int:
    if scheduler is dask.local.get_sync:
        return 1
    for setting in ("scheduler", "pool"):
        pool = dask.config.get(setting, None)
        if size := getattr(pool, "_max_workers", None) or getattr(pool, "_processes", None):
            return size
    return dask.config.get("num_workers", None) or CPU_COUNT


def _on_threads(
    run: Callable[[S], T], items: Iterable[S], threads: int, most_held: int
) -> Generator[T, None, None]:
    """Yield `run(item)` in order, from threads that end with the call.

    Dask's pool has no threads after a fork. `ThreadPoolExecutor` takes its locks in Python
    code, where Ctrl-C can leave one held and its threads waiting for ever.
    """
    if threads <= 1:
        yield from map(run, items)
        return
    tasks: SimpleQueue[tuple[S, _Answer] | None] = SimpleQueue()
    pending: deque[_Answer] = deque()
    stopped = False

    def serve() -> None:
        while (task := tasks.get()) is not None and not stopped:
            item, answer = task
            try:
                answer.put((run(item), None))
            except BaseException as error:
                answer.put((None, error))
            del task, item, answer  # they can be large
        tasks.put(None)  # tells the next thread

    def next_result() -> T:
        result, error = pending.popleft().get()
        if error is not None:
            raise error
        return result

    workers = [
        threading.Thread(target=copy_context().run, args=(serve,), name="gvar", daemon=True)
        for _ in range(threads)
    ]
    try:
        for worker in workers:
            worker.start()
        for item in items:
            pending.append(SimpleQueue())
            tasks.put((item, pending[-1]))
            if len(pending) >= most_held:
                yield next_result()
        while pending:
            yield next_result()
    finally:
        stopped = True
        tasks.put(None)
        for worker in workers:
            if worker.is_alive() and not sys.is_finalizing():
                worker.join()


def _on_other_scheduler(
    scheduler: Any, job: _Job[range, T], batches: list[range], advance: Callable[[int], Any]
) -> list[T]:
    graph = {("gvar", batch.start): (job.run, batch) for batch in batches}

    def finished(key: tuple[str, int], *_: object) -> None:
        advance(len(graph[key][1]))

    return list(scheduler(graph, list(graph), callbacks=[(None, None, None, finished, None)]))


def _on_cluster(client: Any, job: _Job[range, T], batches: list[range]) -> Generator[T, None, None]:
    from distributed.protocol.pickle import dumps

    # Nested, so that it is sent as code and runs whatever the worker has installed. Every task
    # checks, because workers can join at any time.
    def gvar_batch(batch: range, pickled_job: bytes, version: str) -> tuple[str | None, Any]:
        import pickle

        from distributed import get_worker

        try:
            from gvar.version import __version__ as found
        except ImportError as error:
            return f"{get_worker().address} cannot import gvar ({error})", None
        if found != version:
            return f"{get_worker().address} has gvar {found}", None
        return None, pickle.loads(pickled_job).run(batch)

    # A task, not scattered data: the scheduler can then rebuild it when a worker dies.
    shared = client.submit(bytes, dumps(job), pure=False)
    count = len(batches)
    futures = client.map(gvar_batch, batches, [shared] * count, [__version__] * count, pure=False)
    try:
        for future in futures:
            mismatch, result = future.result()
            if mismatch:
                raise GVARError(
                    f"The cluster's worker {mismatch}, and this process has gvar {__version__}. "
                    "Install the same version for every worker, and restart them."
                )
            future.release()
            yield result
    except BaseException:
        client.cancel(futures)
        raise


@contextmanager
def _progress(total: int, label: str | None) -> Iterator[Callable[[int], Any]]:
    in_notebook = "ipykernel" in sys.modules
    in_terminal = sys.stderr is not None and sys.stderr.isatty()
    # Workers' bars would overwrite each other, and a fork can copy tqdm's lock while it is held.
    in_worker = _forked or multiprocessing.parent_process() is not None
    if label is None or in_worker or not (in_notebook or in_terminal):
        yield lambda done: None
        return
    from tqdm import tqdm

    # The text bar needs no widgets. Notebooks paint stderr red, so there it goes to stdout.
    stream = sys.stdout if in_notebook else sys.stderr
    with tqdm(total=total, desc=label, delay=_PROGRESS_DELAY, leave=False, file=stream) as bar:
        yield bar.update


def _after_fork_in_child() -> None:
    global _forked
    _forked = True
    client_class = getattr(sys.modules.get("distributed"), "Client", None)
    if client_class is not None:
        _inherited_clients[:] = client_class._instances


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork_in_child)
