"""`gvar demo`: run the oil study, and write its files."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import matplotlib as mpl
from matplotlib import pyplot
from matplotlib.figure import Figure

from gvar.cli.report import report
from gvar.cli.study import FIRST_YEAR, Study, run_study
from gvar.errors import StorageError
from gvar.plot.impulse_responses import irf
from gvar.plot.rankings import ranking

_RESPONSES = "oil_supply.nc"
_PLOTS = ("output-responses.png", "output-ranking.png", "exchange-rate-ranking.png")


def run_demo(data: str, folder: Path) -> str:
    """Write the study's files into `folder`, and return the text to print."""
    targets = [folder.expanduser() / name for name in (_RESPONSES, *_PLOTS)]
    _check_writable(targets)
    study = run_study(data)
    verbs = ["Replaced" if path.exists() else "Wrote" for path in targets]
    try:
        _write(study, targets)
    except (OSError, RuntimeError) as error:  # netCDF4 reports a full disk as a RuntimeError
        cause = getattr(error, "strerror", None) or error
        raise StorageError(f"Cannot write in {folder}: {cause}.") from None
    written = "\n".join(f"{verb} {path}" for verb, path in zip(verbs, targets, strict=True))
    return f"{report(study, data)}\n\n{written}"


def _check_writable(targets: list[Path]) -> None:
    """Refuse a place that cannot take the files, before the work and without creating it."""
    remedy = "Choose another folder with --out."
    try:
        nearest = next(path for path in targets[0].absolute().parents if path.exists())
        if not nearest.is_dir():
            raise StorageError(f"{nearest} is a file, not a folder. {remedy}")
        for path in targets:
            if path.is_dir():
                raise StorageError(f"{path} is a folder, where a file is to go. {remedy}")
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise StorageError(
            f"Cannot write in {targets[0].parent}: {error.strerror}. {remedy}"
        ) from None


def _write(study: Study, targets: list[Path]) -> None:
    """Finish every file before any takes its name, so that a failure leaves the old ones whole."""
    folder = targets[0].parent
    folder.mkdir(parents=True, exist_ok=True)
    responses = study.responses
    if study.truth is not None:
        responses = responses.assign(true_response=study.truth["response"])
    with tempfile.TemporaryDirectory(dir=folder, prefix=".writing-") as scratch:
        responses.to_netcdf(Path(scratch, _RESPONSES))
        for name, figure in zip(_PLOTS, _figures(study), strict=True):
            figure.savefig(Path(scratch, name), dpi=150)
            pyplot.close(figure)
        for target in targets:
            Path(scratch, target.name).replace(target)


def _figures(study: Study) -> Iterator[Figure]:
    mpl.use("agg")  # the command opens no windows, whatever the user's own settings say
    results = {"Estimate": study.responses}
    if study.truth is not None:
        results["Truth"] = study.truth
    yield irf(results, "y")
    for variable, subject in (("y", "Output"), ("reer", "Real appreciation")):
        title = f"{subject} a year after an oil supply shock"
        yield ranking(results, variable, horizon=FIRST_YEAR, groups=study.groups, title=title)
