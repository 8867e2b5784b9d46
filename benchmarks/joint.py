"""Several shocks at once: the oil market against QR accept-reject, and three shocks in a GVAR.

Needs the real datasets (see GVAR_DATA).
"""

from functools import partial

import numpy as np

import gvar
from benchmarks.measure import measure, parser, table, verdict
from gvar import Event, Ratio, Shock, Sign
from gvar.blas import single_threaded_blas

ELASTICITY = 0.0258
PATTERNS = {"supply": "--+", "aggregate_demand": "+++", "oil_demand": "+-+"}
EXPORTERS = {"SA", "NO", "ID", "MX", "GB"}


def qr_accept_reject(factor: np.ndarray, candidates: int, batch: int = 20_000) -> np.ndarray:
    """Return the admissible impact matrices among random rotations, with columns flipped."""
    rng, kept = np.random.default_rng(0), []
    signs = np.array([[1 if c == "+" else -1 for c in row] for row in PATTERNS.values()]).T
    for _ in range(candidates // batch):
        impact = factor @ np.linalg.qr(rng.standard_normal((batch, 3, 3)))[0]
        impact *= np.sign(impact[:, 2:])  # every shock raises the price
        impact = impact[(impact * signs > 0).all(axis=(1, 2))]
        kept.append(impact[(impact[:, 0, 1:] <= ELASTICITY * impact[:, 2, 1:]).all(axis=1)])
    return np.concatenate(kept)


def oil_market(quick: bool) -> None:
    fit = gvar.VAR(gvar.datasets.oil_market().loc[:"2004-09"], 6).fit()
    bound = Ratio("production", "price", at_most=ELASTICITY)
    shocks = [
        Shock(name, *map(Sign, fit.variables, pattern), *[bound] * (name != "supply"))
        for name, pattern in PATTERNS.items()
    ]
    candidates, draws = (200_000, 2_000) if quick else (6_000_000, 20_000)
    base = measure(partial(qr_accept_reject, np.linalg.cholesky(fit.sigma), candidates))
    found = len(base.result)
    share, median = found / candidates / 8, np.median(base.result[:, 2, 0])
    rates = {"QR with sign flips": found / base.cpu}
    rows = [
        ["QR with sign flips", f"{found:,}", f"{base.cpu:.2f}", f"{share:.3g}", f"{median:.3f}"]
    ]
    for sampler in ("auto", "chain"):
        work = partial(gvar.identify, fit, *shocks, draws=draws, seed=0, sampler=sampler)
        cost = measure(work, repeats=2)
        effective = cost.result.details["effective_sample_size"]
        median = float(cost.result.impact.sel(shock="supply", variable="price").median())
        rates[sampler] = effective / cost.cpu
        name = f"{sampler} ({cost.result.details['sampler']})" if sampler == "auto" else sampler
        share = cost.result.probability
        rows.append([name, f"{effective:,.0f}", f"{cost.cpu:.2f}", f"{share:.3g}", f"{median:.3f}"])
    ratios = {name: rate / (found / base.cpu) for name, rate in rates.items()}
    for row, name in zip(rows, rates, strict=True):
        row += [f"{rates[name]:,.0f}", f"{ratios[name]:,.0f}"]
    header = ["Sampler", "Effective draws", "CPU s", "Probability", "Median price", "A second"]
    table([*header, "Ratio"], rows)
    verdict("100 times the effective draws a second of QR accept-reject", ratios["auto"] >= 100)


def world() -> tuple[gvar.ReducedForm, list[Shock]]:
    """Return the 26-economy GVAR of the oil study, and three shocks."""
    data = gvar.datasets.ddps2007()
    panel = 100 * gvar.difference(data.panel.sel(variable=["y", "Dp", "r", "reer", "poil"]))
    fit = gvar.GVAR(
        panel.sel(time=slice("1979Q3", "2003Q3")),
        gvar.trade_weights(data.flows, years=(1999, 2001)),
        lags=(2, 1),
        foreign=["y", "Dp", "r"],
        overrides={"US": {"foreign": ["y", "Dp"]}},
    ).fit()
    importers = [country for country in fit.countries if country not in EXPORTERS]
    supply = Sign("y", "-", importers), Sign("poil", "+"), Event("1990Q3", at_least=2)
    demand = Sign("y", "+"), Sign("poil", "+"), Sign("US.Dp", "+"), Sign("US.r", "+")
    policy = Sign("US.r", "+", horizons=[0, 1], cumulative=True), Sign("US.reer", "+")
    slump = Sign("US.y", "-"), Sign("US.Dp", "-"), Sign("poil", "-")
    return fit, [
        Shock("oil_supply", *supply),
        Shock("global_demand", *demand),
        Shock("us_monetary", *policy, *slump),
    ]


def three_shocks(quick: bool) -> None:
    fit, shocks = world()
    rows, details = [], {}
    for sampler in ("auto",) if quick else ("auto", "chain"):
        draws = 200 if quick else 4000
        cost = measure(partial(gvar.identify, fit, *shocks, draws=draws, seed=0, sampler=sampler))
        found, details = cost.result, cost.result.details
        oil = found.impact.sel(country="global", variable="poil").mean("draw").to_numpy()
        rows.append(
            [
                f"auto ({details['sampler']})" if sampler == "auto" else sampler,
                f"{details['effective_sample_size']:,.0f}",
                f"{details['r_hat']:.4f}" if "r_hat" in details else "independent",
                f"{cost.cpu:.2f}",
                f"{found.probability:.3g}",
                ", ".join(f"{value:.2f}" for value in oil),
            ]
        )
    count = len(found._identification.solution.region.compiled.labels)
    print(f"{len(fit.sigma)} series, rank {fit.covariance_rank}, {count} restrictions\n")
    table(["Sampler", "Effective draws", "R-hat", "CPU s", "Probability", "Mean oil impact"], rows)
    if not quick:
        met = count > 50 and details["r_hat"] < 1.01 and details["effective_sample_size"] >= 1000
        verdict("over 50 restrictions, R-hat under 1.01 and 1,000 effective draws", met)


if __name__ == "__main__":
    arguments = parser(__doc__).parse_args()
    with single_threaded_blas():
        oil_market(arguments.quick)
        print()
        three_shocks(arguments.quick)
