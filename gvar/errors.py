"""The errors and warnings that gvar raises on purpose."""

import contextlib
import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path


class GVARError(Exception):
    """Base of every error that gvar raises on purpose.

    Attributes:
        label: The country, variable, shock or date at fault, as it was given, or a list of them.
            None if the error does not single one out.
    """

    def __init__(self, *args: object, label: object = None) -> None:
        super().__init__(*args)
        self.label = label


class DataError(GVARError, ValueError):
    """A file, panel or series cannot be used as it is."""


class LabelError(DataError):
    """A country, variable, shock or date is not among those that exist."""


class WeightsError(DataError):
    """Weights or trade flows are invalid, or do not match the panel."""


class SpecificationError(GVARError, ValueError):
    """An argument is invalid, or contradicts another."""


class EstimationError(GVARError):
    """A model cannot be estimated or solved on these data."""


class IdentificationError(GVARError):
    """The restrictions do not identify the shocks."""


class EmptySetError(IdentificationError):
    """No shock satisfies the restrictions, or none was found within the budget."""


class LimitError(GVARError):
    """A request is past a stated limit, or cannot fit in memory."""


class StorageError(GVARError):
    """A file cannot be saved or loaded."""


class DatasetError(GVARError):
    """A built-in dataset can be neither found nor downloaded."""


class GVARWarning(UserWarning):
    """Base of every warning that gvar gives."""


class DataWarning(GVARWarning):
    """Data or weights were changed to make them usable."""


class StabilityWarning(GVARWarning):
    """A model, or some of its replicates, is explosive."""


class IdentificationWarning(GVARWarning):
    """Identification is weak or ambiguous, or fails in some replicates."""


class SamplingWarning(GVARWarning):
    """Draws carry less information than their number suggests."""


_PACKAGE = Path(__file__).parent
_silenced: ContextVar[tuple[type[GVARWarning], ...]] = ContextVar("gvar_silenced", default=())
Recorder = Callable[[Warning], None]
_recorder: ContextVar[Recorder | None] = ContextVar("gvar_recorder", default=None)


@contextmanager
def silenced(*categories: type[GVARWarning]) -> Iterator[None]:
    """Drop these warnings in this thread and in the tasks that it starts.

    `warnings.catch_warnings` would drop those of other threads too, and where two threads
    overlap it leaves its filter in place for good.
    """
    token = _silenced.set((*_silenced.get(), *categories))
    try:
        yield
    finally:
        _silenced.reset(token)


def silenced_categories() -> tuple[type[GVARWarning], ...]:
    """Return the warnings that are being dropped, to pass on to a worker."""
    return _silenced.get()


@contextmanager
def recorded(record: Recorder) -> Iterator[None]:
    """Hand gvar's warnings to `record`, in this thread and in the threads that gvar starts for it.

    They bypass the filters, so none is lost to them, and none is shown. Silenced ones stay so.
    """
    token = _recorder.set(record)
    try:
        yield
    finally:
        _recorder.reset(token)


def recorder() -> Recorder | None:
    """Return what the innermost `recorded` hands warnings to, if there is one."""
    return _recorder.get()


def warn(warning: GVARWarning) -> None:
    """Give a warning that points at the user's line, however deep in gvar it arose."""
    if isinstance(warning, _silenced.get()):
        return
    if (record := recorder()) is not None:
        record(warning)
        return
    frame = inspect.currentframe()
    level = 1
    while frame is not None and _is_ours(frame.f_code.co_filename):
        frame = frame.f_back
        level += 1
    warnings.warn(warning, stacklevel=level)


def _is_ours(file: str) -> bool:
    # A function decorated with a context manager is called from contextlib.
    return Path(file).is_relative_to(_PACKAGE) or file == contextlib.__file__
