"""The files of a run: NetCDF results, figures, the workbook and the report."""

import datetime
import hashlib
from collections.abc import Collection
from dataclasses import asdict
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib import pyplot

from gvar.errors import GVARWarning, LimitError, warn
from gvar.identification.identified import Identified
from gvar.storage.export import export
from gvar.storage.files import save
from gvar.storage.wide_tables import wide_tables
from gvar.study.catalogue import returned
from gvar.study.folder import ResultFolder
from gvar.study.plan import FIT, Study, StudyStep
from gvar.study.record import seeds, versions
from gvar.study.report import render_report
from gvar.study.running import Run

REPORT = "report.html"
WORKBOOK = "tables.xlsx"
_DOTS_AN_INCH = 150


def result_folder(study: Study, path: Path, replaceable: Collection[str] = ()) -> ResultFolder:
    """Return the folder for a study's files, having checked that it can take them."""
    names = [f"{step.name}.nc" for step in _saved(study)]
    names += [f"{step.name}.png" for step in study.section("figures")]
    folder = ResultFolder(path.expanduser(), [*names, WORKBOOK, REPORT], replaceable)
    folder.check()
    return folder


def write_outputs(run: Run, folder: ResultFolder) -> None:
    """Write every file of a finished run, or none."""
    study = run.study
    record = _record(run)
    with folder.writing(record) as scratch:
        figures = {step.name: _draw(run, step, scratch) for step in study.section("figures")}
        run.progress("Writing the results, the workbook and the report")
        with run.noting_warnings("files"):
            for step in _saved(study):
                save(run.values[step.key], scratch / f"{step.name}.nc")
            _write_workbook(run, record, scratch / WORKBOOK)
        record["warnings"] = [f"{key}: {message}" for key, message in run.warnings]
        (scratch / REPORT).write_text(render_report(run, figures, record), encoding="utf-8")


def _saved(study: Study) -> list[StudyStep]:
    # Shocks are a step on the way to results, and under replicates they hold no numbers.
    results = [x for x in study.section("results") if Identified not in returned(x.call.function)]
    return results + study.section(FIT)


def _draw(run: Run, step: StudyStep, scratch: Path) -> bytes:
    path = scratch / f"{step.name}.png"
    figure = run.make(step)
    try:
        with run.noting_warnings(step.key):
            figure.savefig(path, dpi=_DOTS_AN_INCH)
    finally:
        pyplot.close(figure)
    return path.read_bytes()


def _record(run: Run) -> dict[str, Any]:
    study = run.study
    return {
        "title": study.title,
        "finished": f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M} UTC",
        "study_file": study.path.name,
        "study_sha256": hashlib.sha256(study.text.encode()).hexdigest(),
        "seeds": seeds(study),
        "seed_was_drawn": study.seed_was_drawn,
        "versions": versions(),
        "data": [asdict(one) for one in run.data],
        "settings": study.text,
    }


def _write_workbook(run: Run, record: dict[str, Any], path: Path) -> None:
    """Write the workbook, without any result that is too large to lay out."""
    steps = [*_saved(run.study), *run.study.section("diagnostics")]
    try:
        export(_tables(run, steps, record), path)
    except LimitError:
        kept = [step for step in steps if _fits_workbook(run, step)]
        export(_tables(run, kept, record), path)


def _fits_workbook(run: Run, step: StudyStep) -> bool:
    try:
        wide_tables(run.values[step.key], step.name)
    except LimitError:
        message = f"{step.key} is too large for {WORKBOOK}, and is left out of it."
        if step.section != "diagnostics":
            message += f" {step.name}.nc has all its numbers."
        warn(GVARWarning(message))
        return False
    return True


def _tables(run: Run, steps: list[StudyStep], record: dict[str, Any]) -> dict[str, Any]:
    """Return the workbook's contents by name."""
    tables = {}
    for step in steps:
        sheet = step.key if step.name in tables else step.name
        tables[sheet] = run.values[step.key]
    rows = [("title", record["title"]), ("finished", record["finished"])]
    rows += [(f"warning in {key}", message) for key, message in run.warnings]
    rows += [(name, str(seed)) for name, seed in record["seeds"].items()]
    rows += list(record["versions"].items())
    rows += [(f"SHA-256 of {one.name}", one.sha256) for one in run.data]
    record_name = "run.record" if "run" in tables else "run"
    tables[record_name] = pd.DataFrame(rows, columns=["item", "value"]).set_index("item")
    return tables
