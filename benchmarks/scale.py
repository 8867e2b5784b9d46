"""Time and memory from 26 to 260 simulated countries, with a bootstrap and sign restrictions."""

import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import gvar
from benchmarks.measure import measure, parser, table, verdict
from benchmarks.simulated import SimulatedWorld
from benchmarks.stages import stage_times
from gvar.errors import GVARWarning

DRAWS = 1000


def study(countries: int, dates: int, replications: int) -> dict:
    """Run in a process of its own, so that the peak memory is this run's."""
    warnings.simplefilter("ignore", GVARWarning)
    world = SimulatedWorld.of(countries)
    fit = gvar.GVAR(
        world.panel(dates, 0), world.weights, lags=(2, 1), foreign=["y", "Dp", "r"]
    ).fit()
    importers = fit.countries[: countries * 10 // 13 - 1]
    shock = gvar.Shock("oil", gvar.Sign("y", "-", countries=importers), gvar.Sign("poil", "+"))

    def run() -> dict:
        replicates = gvar.bootstrap(fit, replications, seed=0, correction="none")
        return gvar.irf(gvar.identify(replicates, shock, draws=DRAWS, seed=0), 12).attrs

    cost = measure(run)
    stages = stage_times(fit, shock, max(min(replications, 520 // countries), 1), DRAWS, "none")
    facts = {
        "series": len(fit.sigma),
        "restrictions": len(importers) + 1,
        "rank of the covariance": fit.covariance_rank,
        "sampler": cost.result["sampler"],
        "replicates used": cost.result["replicates_used"],
    }
    return {**facts, "peak GB": cost.peak, "wall s": cost.wall, "CPU s": cost.cpu} | {
        f"{name}, ms a replicate": 1e3 * time for name, time in stages.items()
    }


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--dates", type=int, default=400, help="quarters in the sample")
    options = arguments.parse_args()
    sizes, replications = ((13, 26), 5) if options.quick else ((26, 65, 130, 260), 100)
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        results = [pool.submit(study, n, options.dates, replications).result() for n in sizes]
    rows = []
    for name, first in results[0].items():
        values = [result[name] for result in results]
        if isinstance(first, float):
            power = np.log(values[-1] / first) / np.log(sizes[-1] / sizes[0])
            rows.append(
                [name, *(f"{value:,.{1 + ('GB' in name)}f}" for value in values), f"{power:.1f}"]
            )
        else:
            rows.append([name, *values, ""])
    print(f"Simulated data: {options.dates} dates, {replications} replicates of {DRAWS:,} draws\n")
    table(["countries", *map(str, sizes), "growth as a power"], rows)
    peak = results[-1]["peak GB"]
    verdict(f"{sizes[-1]} countries under 4 GB ({peak:.2f})", peak < 4)


if __name__ == "__main__":
    main()
