"""Uhlig's monetary shock: section 5 of Chudik and Fidora (2011), and speed against tsecon."""

import warnings

import dask
import numpy as np

import gvar
from benchmarks.measure import measure, parser, table, verdict
from benchmarks.studies import UHLIG_SIGNS, uhlig_fit, uhlig_shock
from gvar.errors import SamplingWarning, StabilityWarning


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

    rows, ratios, baselines = [], [], []
    models = {
        "Uhlig's: flat prior, no constant": lambda: ours("none"),
        "tsecon's: Minnesota, constant": lambda: ours("const", prior="minnesota", tightness=0.2),
    }
    for name, work in models.items():
        default = measure(work, 5)
        with dask.config.set(scheduler="synchronous"):
            serial = measure(work, 5)
        baselines.append(measure(theirs, 3))
        ratios.append(baselines[-1].cpu / serial.cpu)
        rows.append([f"gvar, {name}", f"{serial.cpu:.3f}", f"{default.wall:.3f}"])
    baseline = min(baselines, key=lambda cost: cost.cpu)
    rows.append([f"tsecon {tsecon.__version__}", f"{baseline.cpu:.3f}", f"{baseline.wall:.3f}"])
    table(["", "CPU s on one core", "wall s, default set-up"], rows)
    verdict(f"Uhlig's model at least 5 times tsecon, on one core ({ratios[0]:.1f})", ratios[0] >= 5)
    print(f"With tsecon's own prior and constant, the ratio is {ratios[1]:.1f}.")


def main() -> None:
    replications = 100 if parser(__doc__).parse_args().quick else 1000
    section_five(replications)
    against_tsecon(replications)


if __name__ == "__main__":
    main()
