"""The oil study's bootstrap: on one core and on two, its memory, and where the time goes."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import dask
import numpy as np

import gvar
from benchmarks.measure import Cost, measure, parser, table, verdict
from benchmarks.stages import stage_times
from benchmarks.studies import oil_shock
from benchmarks.study import ready_fit
from gvar.parallel import map_batches

FREE_CORES = 1.8  # the control's gain from a second thread, if the host has a core for it


def study(fit: gvar.ReducedForm, replications: int) -> None:
    replicates = gvar.bootstrap(fit, replications, seed=0)
    gvar.irf(gvar.identify(replicates, oil_shock(fit), draws=1000, seed=0), 12, cumulative=True)


def control() -> None:
    """Run large matrix products on gvar's threads. They hardly ever hold the GIL."""
    matrix = np.random.default_rng(0).standard_normal((600, 600))
    map_batches(lambda batch: [(matrix @ matrix).trace() for _ in batch], 80, 4)


def cores(replications: int, rounds: int) -> None:
    """One thread and two take turns with the control, since a shared machine's speed drifts."""
    works = {"the study": partial(study, ready_fit(), replications), "the control": control}
    costs: dict[str, list[Cost]] = {name: [] for name in works}
    for _ in range(rounds):
        for workers in (1, 2):
            for name, work in works.items():
                with dask.config.set(num_workers=workers):
                    costs[name].append(measure(work))
    rows = []
    gains = {}
    for name, runs in costs.items():
        one, two = np.reshape([run.wall for run in runs], (-1, 2)).T
        low, gains[name], high = np.quantile(one / two, [0, 0.5, 1])
        spread = f"{gains[name]:.2f} ({low:.2f} to {high:.2f})"
        rows.append([name, f"{np.median(one):.2f}", f"{np.median(two):.2f}", spread])
    table([f"{replications} replicates", "wall s, one thread", "two", "times as fast"], rows)
    if gains["the control"] < FREE_CORES:
        print("No verdict on two cores: the control shows that the host has no second one free.")
    else:
        verdict("two cores at least 1.6 times one", gains["the study"] >= 1.6)
    peaks = [run.peak for run in costs["the study"]]
    print(f"The first run peaks at {peaks[0]:.2f} GB, and all {len(peaks)} at {max(peaks):.2f}.\n")


def stages(replications: int) -> Cost:
    """Run in a process of its own, so that the peak memory is this run's."""
    return measure(partial(stage_times, partial(study, ready_fit(), replications)))


def stages_and_memory(replications: int) -> None:
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        cost = pool.submit(stages, replications).result()
    total = sum(cost.result.values())
    rows = [[name, f"{time:.2f}", f"{time / total:.0%}"] for name, time in cost.result.items()]
    table([f"{replications:,} replicates", "CPU s", "share"], [*rows, ["all", f"{total:.2f}", ""]])
    verdict(f"under 1 GB on one thread ({cost.peak:.2f})", cost.peak < 1)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--only", choices=["cores", "stages"])
    options = arguments.parse_args()
    if options.only != "stages":
        cores(*((40, 1) if options.quick else (300, 5)))
    if options.only != "cores":
        stages_and_memory(40 if options.quick else 1000)


if __name__ == "__main__":
    main()
