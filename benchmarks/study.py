"""The CPU time of the whole oil study, beside that of another version's checkout."""

import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path

import numpy as np

import gvar
from benchmarks.measure import parser, table
from benchmarks.studies import oil_model, oil_shock

HERE = Path(__file__).parents[1]


def ready_fit() -> gvar.ReducedForm:
    """Return the fit, after a small run that pays for the imports."""
    warnings.simplefilter("ignore")
    fit = oil_model().fit()
    gvar.irf(gvar.identify(fit, oil_shock(fit), seed=0), 0)
    return fit


def with_bands(replications: int, options: dict[str, str]) -> list[float]:
    """Return the seconds from the fit to responses, and to three more outputs."""
    fit = ready_fit()
    start = time.process_time()
    replicates = gvar.bootstrap(fit, replications, seed=0, **options)
    shocks = gvar.identify(replicates, oil_shock(fit), draws=1000, seed=0)
    gvar.irf(shocks, 12, cumulative=True)
    first = time.process_time()
    gvar.fevd(shocks, 12)
    gvar.girf(replicates, "poil", horizon=12)
    gvar.forecast(replicates, 8, seed=0)
    return [first - start, time.process_time() - start]


def history(draws: int) -> list[float]:
    fit = ready_fit()
    shocks = gvar.identify(fit, oil_shock(fit), draws=draws, seed=0)
    start = time.process_time()
    gvar.history(shocks)
    return [time.process_time() - start]


def in_checkout(root: Path, function: str, *arguments: object) -> list[float]:
    """Time a function of this file on one thread, in a new process with that checkout's gvar."""
    code = (
        "import dask, json, runpy; dask.config.set(num_workers=1); "
        f"print(json.dumps(runpy.run_path({__file__!r})[{function!r}](*{arguments!r})))"
    )
    environment = {**os.environ, "PYTHONPATH": str(root), "PYTHONDONTWRITEBYTECODE": "1"}
    output = subprocess.check_output([sys.executable, "-c", code], cwd=root, env=environment)
    return json.loads(output)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--against", type=Path, help="the checkout of another version")
    options = arguments.parse_args()
    replications, draws, rounds = (20, 200, 1) if options.quick else (300, 10_000, 3)
    versions = {"this version": (HERE, {})}
    if options.against:
        versions = {"the other": (options.against.resolve(), {}), **versions}
    runs = {**versions, 'correction="none"': (HERE, {"correction": "none"})}
    # They take turns, since a shared machine's speed drifts.
    seconds = np.array(
        [
            [in_checkout(root, "with_bands", replications, given) for root, given in runs.values()]
            for _ in range(rounds)
        ]
    )
    rows = []
    for name, own in zip(runs, seconds.swapaxes(0, 1), strict=True):
        row = [name]
        for times, ratios in zip(own.T, (seconds[:, 0] / own).T, strict=True):
            low, median, high = np.quantile(ratios, [0, 0.5, 1])
            row += [f"{np.median(times):.1f}", f"{median:.2f} ({low:.2f} to {high:.2f})"]
        rows.append(row)
    table(["CPU s", "irf", "times as fast", "irf, fevd, girf and forecast", "times as fast"], rows)
    for name, (root, _) in versions.items():
        (taken,) = in_checkout(root, "history", draws)
        print(f"`history` of {draws:,} draws takes {taken:.1f} in {name}.")


if __name__ == "__main__":
    main()
