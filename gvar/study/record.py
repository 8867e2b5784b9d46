"""What repeats a run: the seeds, the versions and the hashes of the data."""

import hashlib
import os
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gvar import datasets
from gvar.study.plan import Study, StudyCall, evaluate, walk
from gvar.version import __version__

_LIBRARIES = ("numpy", "scipy", "pandas", "xarray", "dask", "numba", "matplotlib", "netCDF4")


@dataclass(frozen=True)
class Fingerprint:
    name: str
    sha256: str


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def fingerprints(study: Study, values: Mapping[str, Any]) -> list[Fingerprint]:
    """Return the hash of each file that the study reads, and of each built-in dataset's numbers."""
    folder = study.path.absolute().parent
    found = {}
    for step in study.steps:
        for node in walk(step.call):
            if isinstance(node, Path):
                for path in _files(node):
                    name = path.relative_to(folder) if path.is_relative_to(folder) else path
                    found[name.as_posix()] = file_hash(path)
            elif isinstance(node, StudyCall) and _is_dataset(node):
                data = values[step.key] if node is step.call else evaluate(node, values)
                options = ", ".join(f"{name}={x!r}" for name, x in node.arguments.items())
                found[f"{node.function.__name__}({options})"] = _numbers_hash(data)
    return [Fingerprint(name, sha256) for name, sha256 in found.items()]


def seeds(study: Study) -> dict[str, int]:
    """Return the study's seed, and that of each table which has another."""
    found = {"seed": study.seed}
    for step in study.steps:
        for node in walk(step.call):
            if isinstance(node, StudyCall) and node.arguments.get("seed", study.seed) != study.seed:
                found[f"{node.key}.seed"] = node.arguments["seed"]
    return found


def versions() -> dict[str, str]:
    found = {"gvar": __version__, "Python": platform.python_version()}
    found |= {name: metadata.version(name) for name in _LIBRARIES}
    return found | {"system": f"{platform.system()} {platform.machine()}"}


def _files(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    entries = [entry for entry in path.iterdir() if not entry.name.startswith(".")]
    return sorted(entry for entry in entries if entry.is_file() and os.access(entry, os.R_OK))


def _is_dataset(call: StudyCall) -> bool:
    return call.function is getattr(datasets, call.function.__name__, None)


def _numbers_hash(data: datasets.World | pd.DataFrame) -> str:
    parts = [data] if isinstance(data, pd.DataFrame) else [data.panel, data.flows, data.gdp]
    digest = hashlib.sha256()
    for part in parts:
        # Rounded, since processors differ in the last digits of derived series.
        numbers = np.nan_to_num(part.to_numpy(), nan=np.inf, posinf=np.inf).astype("<f4")
        digest.update(numbers.tobytes())
    return digest.hexdigest()
