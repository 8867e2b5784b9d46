"""The time to an accurate scaled median: integration against the median of exact draws."""

import warnings
from dataclasses import replace

import dask
import numpy as np

import gvar
from benchmarks.measure import measure, parser, table, verdict
from benchmarks.studies import oil_model, oil_shock
from gvar.analysis.scaled_median import Centring
from gvar.arrays import FloatArray
from gvar.blas import single_threaded_blas
from gvar.errors import GVARWarning
from gvar.identification.identified import Identification, check_identified
from gvar.models.factor import principal_axes, symmetric_axes

_DRAWS_AT_ONCE = 100_000


def identified(
    fit: "gvar.ReducedForm", shock: "gvar.Shock", draws: int, seed: int
) -> Identification:
    return check_identified(gvar.identify(fit, shock, draws=draws, seed=seed), "benchmark")


def integrated(shocks: Identification, seed: int) -> FloatArray:
    """Return the impacts of the scaled median, from the restrictions alone."""
    centring = replace(Centring.of(shocks, "auto"), seed=seed)
    return shocks.solution.factor @ centring.in_fit(shocks.solution).rotations()[0, 0]


def plain(shocks: Identification, draws: int, seed: int) -> FloatArray:
    """Return the same from exact draws, including the time to draw them."""
    factor = shocks.solution.factor
    singular = factor.shape[1] < len(factor)
    axes = principal_axes(factor) if singular else symmetric_axes(factor)
    rng = np.random.default_rng(seed)
    entries = np.empty((len(axes), draws), dtype=np.float32)
    for start in range(0, draws, _DRAWS_AT_ONCE):
        count = min(draws - start, _DRAWS_AT_ONCE)
        (solution,) = shocks.solver.solve_replicates([shocks.form], count, [rng])
        entries[:, start : start + count] = axes @ solution.rotations[:, 0].T
    centre = np.array([np.median(row) for row in entries]) @ axes
    return factor @ centre / np.linalg.norm(centre)


def headline(seeds: int, draws: int) -> None:
    """The plain error falls as 1/√draws, so speed at equal error is time × variance."""
    fit = oil_model().fit()
    shocks = identified(fit, oil_shock(fit), 1000, 0)
    oil = list(shocks.form.series.variable_of).index("poil")
    scale = np.linalg.norm(shocks.solution.factor, axis=1)
    integrated(shocks, 0)  # imports the Sobol sequence
    methods = {
        f"median of {draws:,} exact draws": lambda: [plain(shocks, draws, i) for i in range(seeds)],
        "integration, at the defaults": lambda: [integrated(shocks, i) for i in range(seeds)],
    }
    rows, costs = [], []
    for name, work in methods.items():
        cost = measure(work)
        impacts = np.array(cost.result)
        spread = impacts.std(axis=0, ddof=1)
        error = np.sqrt(np.mean((spread / scale) ** 2))
        costs.append(cost.cpu * np.array([spread[oil], error]) ** 2)
        impact = f"{impacts[:, oil].mean():.3f} ± {spread[oil]:.4f}"
        rows.append([name, impact, f"{error:.5f}", f"{1e3 * cost.cpu / seeds:.1f}"])
    table(["oil study", "oil on impact", "error of a typical impact, sd", "CPU ms"], rows)
    verdict(f"the headline varies by under 0.015 ({spread[oil]:.4f})", spread[oil] < 0.015)
    one, every = costs[0] / costs[1]
    claim = f"100 times as fast at equal error ({one:.0f} for oil, {every:.0f} for all impacts)"
    verdict(claim, min(one, every) >= 100)
    print()


def against_many_draws(draws: int) -> None:
    """Gaps are in standard deviations of each series, as the root mean square over series."""
    fit = oil_model().fit()
    rising = gvar.Sign("poil", "+")
    american = gvar.Sign("y", "-", countries=["US"])
    designs = {
        "the oil study": oil_shock(fit),
        "few": gvar.Shock("s", rising, american),
        "with zeros": gvar.Shock("s", rising, american, gvar.Zero("r", countries=["US", "EA"])),
        "within two units": gvar.Shock(
            "s", american, gvar.Sign("r", "+", countries=["US"]), within=["US", "EA"]
        ),
        "dependent": gvar.Shock(
            "s", rising, gvar.Sign("y", "-"), gvar.Sign("y", "-", weights="equal")
        ),
        "nearly as many as shocks": gvar.Shock(
            "s",
            gvar.Sign("y", "-"),
            gvar.Sign("Dp", "+"),
            gvar.Sign("r", "+"),
            rising,
            gvar.Sign("reer", "+", countries=fit.countries[:8]),
        ),
    }
    rows = []
    for name, shock in designs.items():
        shocks = identified(fit, shock, 1000, 0)
        scale = np.linalg.norm(shocks.solution.factor, axis=1)
        ours = integrated(shocks, 0)
        count, size = shocks.solution.region.cone().rows.shape
        # With most directions restricted, a million exact draws take minutes.
        many = draws // 10 if count > size / 2 else draws
        limit = plain(shocks, many, 1)
        # The error of many draws is scaled from that of fewer.
        fewer = [plain(shocks, many // 100, seed) for seed in range(2, 8)]
        again = [integrated(shocks, seed) for seed in range(1, 7)]
        gaps = [ours - limit, np.std(again, axis=0, ddof=1), np.std(fewer, axis=0, ddof=1) / 10]
        sizes = [f"{np.sqrt(np.mean((gap / scale) ** 2)):.5f}" for gap in gaps]
        rows.append([name, f"{count} in {size}", f"{many:,}", *sizes])
    table(["restrictions", "rows", "draws", "gap", "error of integration", "of the draws"], rows)


def with_bands(replications: int) -> None:
    fit = oil_model().fit()
    shocks = gvar.identify(gvar.bootstrap(fit, replications, seed=0), oil_shock(fit), seed=0)
    rows = []
    for coordinates in ("auto", "cholesky"):
        cost = measure(lambda x=coordinates: gvar.irf(shocks, 12, cumulative=True, coordinates=x))
        noise = np.sqrt(2 * cost.result.scaled_median_shrinkage / fit.covariance_rank)
        rows.append([coordinates, f"{noise:.4f}", f"{1e3 * cost.cpu / replications:.1f}"])
    table(["coordinates", "error within a replicate, sd", "CPU ms a replicate"], rows)


def main() -> None:
    quick = parser(__doc__).parse_args().quick
    warnings.simplefilter("ignore", GVARWarning)
    with single_threaded_blas(), dask.config.set(scheduler="synchronous"):
        headline(*((5, 1000) if quick else (100, 5000)))
        against_many_draws(5000 if quick else 1_000_000)
        with_bands(20 if quick else 200)


if __name__ == "__main__":
    main()
