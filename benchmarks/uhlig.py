"""Uhlig's monetary shock: section 5 of Chudik and Fidora (2011), and speed against tsecon."""

import warnings

import dask
import numpy as np
from numpy.typing import ArrayLike

import gvar
from benchmarks.measure import measure, parser, table, verdict
from benchmarks.studies import UHLIG_SIGNS, uhlig_fit, uhlig_shock
from gvar.errors import SamplingWarning, StabilityWarning

ROUNDS = 15


def section_five(replications: int) -> None:
    """The paper keeps about 1,100 of 40,000 unit vectors for each of 1,000 posterior draws."""
    replicates = gvar.posterior(uhlig_fit(), replications, seed=0, unstable="keep")
    shocks = gvar.identify(replicates, uhlig_shock(), draws=1100, seed=0)
    cost = measure(lambda: gvar.irf(shocks, 60, coordinates="cholesky"))
    # The paper's scaled median counts replicates equally, and Uhlig's median by their acceptance.
    impact = gvar.irf(shocks, 0, weighting="probability", pool=1100 * replications)
    impact["scaled_median"] = cost.result["scaled_median"].sel(horizon=[0])
    impact = impact.sel(shock="monetary", horizon=0)
    rows = [
        [name, f"{scaled:.3f}", f"{median:.3f}", f"{scaled / median:.2f}"]
        for name, scaled, median in zip(
            *(impact[key].to_numpy() for key in ("variable", "scaled_median", "pointwise_median")),
            strict=True,
        )
    ]
    table(["impact", "scaled median", "Uhlig's median", "ratio (paper: 1.25 to 1.5)"], rows)
    print(f"{shocks.probability:.2%} of unit vectors pass (paper: about 2.75%).")
    print(f"{replications:,} posterior draws of 1,100 shocks each took {cost.cpu:.1f} CPU s.\n")


def against_tsecon(replications: int) -> None:
    """Both go from the data to quantiles. tsecon always has a constant and a Minnesota prior."""
    import tsecon

    frame = gvar.datasets.uhlig2005()
    signs = [
        (list(frame).index(name), 0, h, sign)
        for name, sign in UHLIG_SIGNS.items()
        for h in range(6)
    ]
    data = np.ascontiguousarray(frame.to_numpy())

    def theirs() -> None:
        tsecon.sign_restricted_svar(data, signs, lags=12, horizon=60, n_draws=replications)

    def ours(deterministic: str, **prior: object) -> None:
        with warnings.catch_warnings(action="ignore", category=StabilityWarning):
            fit = gvar.VAR(frame, 12, deterministic=deterministic).fit()
        replicates = gvar.posterior(fit, replications, seed=0, unstable="keep", **prior)
        # One draw each is Uhlig's scheme: it gives quantiles, and no scaled median to speak of.
        with warnings.catch_warnings(action="ignore", category=SamplingWarning):
            gvar.irf(gvar.identify(replicates, uhlig_shock(), draws=1, seed=0), 60)

    models = {
        "Uhlig's model (flat prior, no constant)": lambda: ours("none"),
        "tsecon's model (Minnesota prior, constant)": lambda: ours(
            "const", prior="minnesota", tightness=0.2
        ),
    }
    # The sides take turns, so that a change in the machine's load falls on both.
    baselines = []
    seconds: dict[str, list[float]] = {name: [] for name in models}
    for _ in range(ROUNDS):
        baselines.append(measure(theirs))
        for name, work in models.items():
            with dask.config.set(scheduler="synchronous"):
                seconds[name].append(measure(work).cpu)
    baseline = np.array([cost.cpu for cost in baselines])
    wall = np.median([cost.wall for cost in baselines])
    rows = [_row(f"tsecon {tsecon.__version__}", baseline, baseline, wall)]
    for name, work in models.items():
        wall = np.median([measure(work).wall for _ in range(3)])
        rows.append(_row(f"gvar, {name}", seconds[name], baseline, wall))
    header = ["", "median CPU s", "median ratio", "ratio of cheapest runs", "wall s, all cores"]
    table(header, rows)
    for name, own in seconds.items():
        ratio = np.median(baseline / own)
        verdict(f"{name} at least 5 times tsecon, on one core ({ratio:.2f})", ratio >= 5)


def _row(name: str, seconds: ArrayLike, baseline: np.ndarray, wall: float) -> list[str]:
    return [
        name,
        f"{np.median(seconds):.3f}",
        f"{np.median(baseline / seconds):.1f}",
        f"{baseline.min() / np.min(seconds):.1f}",
        f"{wall:.3f}",
    ]


def main() -> None:
    replications = 100 if parser(__doc__).parse_args().quick else 1000
    section_five(replications)
    against_tsecon(replications)


if __name__ == "__main__":
    main()
