"""One BLAS thread while gvar works, and the user's own setting afterwards."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is limited too)
from threadpoolctl import LibController, ThreadpoolController


class _BlasLimit:
    """One BLAS thread for as long as it has users.

    The usual OpenBLAS has one setting for the process, which the last user to leave restores.
    MKL and OpenMP builds have one for each thread, which each user sets and restores itself.
    """

    def __init__(self) -> None:
        self.lock = threading.RLock()
        self._libraries: list[LibController] | None = None
        self._process_wide: dict[LibController, bool] = {}
        self._process_counts: dict[LibController, int] = {}
        self._users: dict[object, tuple[int, dict[LibController, int]]] = {}

    def enter(self, user: object) -> None:
        with self.lock:
            if self._libraries is None:
                self._libraries = ThreadpoolController().select(user_api="blas").lib_controllers
            thread_counts: dict[LibController, int] = {}
            self._users[user] = (threading.get_ident(), thread_counts)
            for library in self._libraries:
                if (library.num_threads or 1) > 1:
                    thread_counts[library] = library.num_threads
                    if self._is_process_wide(library):
                        self._process_counts[library] = thread_counts[library]
                        del thread_counts[library]
                    _set_threads(library, 1)

    def leave(self, user: object) -> None:
        """Undo as much of `enter` as was done. It is safe to repeat."""
        with self.lock:
            _, thread_counts = self._users.get(user, (0, {}))
            for library, count in thread_counts.items():
                _set_threads(library, count)
            self._users.pop(user, None)
            if not self._users:
                for library, count in self._process_counts.items():
                    _set_threads(library, count)
                self._process_counts.clear()

    def forget_other_threads(self) -> None:
        this = threading.get_ident()
        self._users = {user: held for user, held in self._users.items() if held[0] == this}

    def _is_process_wide(self, library: LibController) -> bool:
        """Try it out, as it depends on the build, the system and the version of threadpoolctl."""
        if library not in self._process_wide:
            other = threading.Thread(target=_set_threads, args=(library, 1))
            other.start()
            other.join()
            self._process_wide[library] = library.num_threads == 1
        return self._process_wide[library]


def _set_threads(library: LibController, count: int) -> None:
    # Recent threadpoolctl lets one thread control OpenBLAS, and ignores the others in silence.
    release = getattr(library, "clear_controlling_thread", lambda force: None)
    release(force=True)
    library.set_num_threads(count)
    release(force=True)


_blas = _BlasLimit()


@contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit BLAS to one thread: tasks already fill the cores, and the matrices are small."""
    user = object()
    try:
        _blas.enter(user)
        yield
    finally:
        try:
            _blas.leave(user)
        except KeyboardInterrupt:
            _blas.leave(user)
            raise


def _after_fork_in_child() -> None:
    _blas.forget_other_threads()
    _blas.lock.release()


if hasattr(os, "register_at_fork"):
    # A fork waits for the lock, so that the child inherits neither it nor a half-made change.
    os.register_at_fork(
        before=_blas.lock.acquire,
        after_in_parent=_blas.lock.release,
        after_in_child=_after_fork_in_child,
    )
