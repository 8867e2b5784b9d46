"""Posteriors by MCMC on real data: speed, memory, forecasts, and a sample with the pandemic."""

import warnings

import dask
import numpy as np
from scipy.stats import norm

import gvar
from benchmarks import bgvar_data, numpy_sampler
from benchmarks.measure import measure, parser, table
from benchmarks.studies import oil_shock
from gvar.errors import GVARWarning
from gvar.inference.mcmc.chains import advance, sample_blocks, starting_state
from gvar.inference.mcmc.convergence import effective_draws, split
from gvar.inference.mcmc.priors import Settings, problem_of
from gvar.inference.mcmc.regressors import regressors_of
from gvar.inference.posterior import posterior_form
from gvar.models.dynamics import simulate
from gvar.models.reduced_form import form_of

HORSESHOE = {"prior": "horseshoe", "volatility": "stochastic", "unstable": "keep"}
SHORT = {"chains": 2, "burn_in": 300, "thin": 2}


def speed(quick):
    """Effective draws per CPU second on BGVAR's 43 countries, beside batched NumPy."""
    burn_in, count = (200, 800) if quick else (1000, 4000)
    form = posterior_form(bgvar_data.model("eer"))
    settings = Settings("horseshoe", stochastic=True, chains=1, burn_in=burn_in, thin=10)
    pairs = zip(form.estimator.regressions(form.sample.data), regressors_of(form), strict=True)
    problems = [problem_of(*pair, form.sample, 1, settings) for pair in pairs]
    rng = np.random.default_rng(0)

    def compiled(burn_in, count):
        draws = []
        for x in problems:
            state = starting_state(x, rng)
            trace = advance(rng, x.data, x.prior, state, burn_in=burn_in, count=count)
            draws.append(trace.coefficients[..., : len(x.transform)].reshape(count, -1))
        return np.hstack(draws).T

    compiled(0, 1)
    costs = {
        "NumPy": measure(lambda: numpy_sampler.sample(problems, burn_in, count, rng)),
        "gvar": measure(lambda: compiled(burn_in, count)),
    }
    rows = []
    for name, cost in costs.items():
        effective = effective_draws(split(cost.result[:, None]))
        rates = np.quantile(effective, [0.5, 0.05]) / cost.cpu
        rows.append([name, f"{1000 * cost.cpu / (burn_in + count):.2f}", *rates.round(1)])
    table(["Sampler", "ms a sweep", "Effective draws a second: median", "5th percentile"], rows)
    if quick:
        return
    walls = []
    for workers in (1, 2):
        with dask.config.set(num_workers=workers):
            walls.append(measure(lambda: sample_blocks(problems, settings, 400, 67, 0)).wall)
    print(f"Two cores give {walls[0] / walls[1]:.2f} times one.")


def hold_out(quick):
    """BGVAR's scores for 2012 and 2013: a normal density at the paths' mean and deviation."""
    model = bgvar_data.model("eer")
    lengths = {"chains": 2, "burn_in": 1000, "thin": 10} if quick else {}
    drawn = gvar.posterior(model, 200 if quick else 1000, seed=0, **HORSESHOE, **lengths)
    print(drawn)
    rng = np.random.default_rng(0)
    paths = {"typical": [], "projected": []}
    for replicate in drawn:
        form = form_of(replicate)
        system = form.system
        typical = rng.standard_normal((2, 8, form.covariance_rank)) @ form.factor.T
        projected = form.volatility.rescale(typical, form.volatility.scales(rng, 2, 8))
        for name, innovations in zip(paths, (typical, projected), strict=True):
            inputs = system.drift[:, 0] + innovations
            paths[name].append(simulate(system.coefs, form.sample.data[-1:], inputs)[:, 1:])
    actual = bgvar_data.table("eer")[list(form.series.names)].to_numpy()[-8:]
    rows = []
    for name, parts in paths.items():
        values = np.concatenate(parts)
        rmse = np.sqrt(np.mean((values.mean(axis=0) - actual) ** 2))
        score = norm.logpdf(actual, values.mean(axis=0), values.std(axis=0)).sum()
        rows.append([name, f"{rmse:.4f}", f"{score:.0f}"])
    table(["Volatility", "RMSE", "Score"], rows)


def memory(quick):
    """The peak of the whole process, from sampling 1,000 draws to their responses."""

    def work():
        lengths = {"burn_in": 50, "thin": 1} if quick else {}
        drawn = gvar.posterior(bgvar_data.model("eer"), 1000, seed=0, **HORSESHOE, **lengths)
        return gvar.girf(drawn, "US.stir", horizon=24)

    cost = measure(work)
    print(f"1,000 draws and their responses: {cost.peak:.2f} GB, {cost.cpu:.0f} CPU seconds.")


def oil_model(last):
    data = gvar.datasets.gvar2023()
    panel = 100 * gvar.difference(data.panel.sel(variable=["y", "Dp", "r", "reer", "poil"]))
    return gvar.GVAR(
        panel.sel(time=slice("1979-07", last)),
        gvar.trade_weights(data.flows, years=(2014, 2016)),
        lags=(2, 1),
        foreign=["y", "Dp", "r"],
        overrides={"US": {"foreign": ["y", "Dp"]}},
    )


def pandemic(quick):
    """The oil study's mean response of output after a year, with no date excluded."""
    count, lengths = (60, SHORT | {"thin": 5}) if quick else (1000, {})
    responses = {}
    for last in ("2019-12", "2023-09"):
        fit = oil_model(last).fit()
        drawn = gvar.posterior(fit, count, seed=0, errors="outliers", **HORSESHOE, **lengths)
        for name, source in (("Least squares", fit), ("Volatility and outliers", drawn.estimate)):
            shocks = gvar.identify(source, oil_shock(fit), draws=5000, seed=0)
            result = gvar.irf(shocks, 3, cumulative=True).scaled_median
            responses.setdefault(name, []).append(result.sel(variable="y", horizon=3).mean().item())
    rows = [[name, f"{a:.3f}", f"{b:.3f}", f"{b / a:.2f}"] for name, (a, b) in responses.items()]
    table(["Model", "To 2019", "To 2023", "Ratio"], rows)


def rolling(quick):
    """Forecasts of the oil study's model on the 2023 vintage, from origins since 2010."""
    fit = oil_model("2023-09").fit()
    prior = {**HORSESHOE, "errors": "outliers", **(SHORT | {"chains": 1} if quick else {})}
    options = {"start": "2010Q3", "step": 4 if quick else 1, "cumulative": True, "seed": 0}
    results = {
        "Least squares": gvar.evaluate_forecasts(fit, 4, **options),
        "Horseshoe, volatility, outliers": gvar.evaluate_forecasts(
            fit, 4, prior=prior, replications=100 if quick else 500, **options
        ),
    }
    rows = []
    for name, result in results.items():
        for horizon in (1, 4):
            scores = result.sel(benchmark="drift", horizon=horizon)
            relative = scores.relative_rmse.median().item()
            gain = scores.log_score_gain.mean().item()
            rows.append([name, horizon, f"{relative:.3f}", f"{gain:.3f}"])
    table(["Model", "Quarters", "Median RMSE over the drift's", "Mean log score gain"], rows)
    print(f"{result.sizes['origin']} origins.")


def main():
    parts = {part.__name__: part for part in (memory, speed, hold_out, pandemic, rolling)}
    arguments = parser(__doc__)
    arguments.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    chosen = arguments.parse_args()
    warnings.simplefilter("ignore", GVARWarning)
    for name in chosen.only:
        print(parts[name].__doc__, flush=True)
        parts[name](chosen.quick)


if __name__ == "__main__":
    main()
