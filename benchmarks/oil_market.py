"""The two oil applications of Ludvigson, Ma and Ng (2017), beside the paper's figures.

Our sample is 1973-02 to 2004-09. That is the paper's in its second application; its first runs
to 2016-06, on data that we do not have. The paper's event bounds are for a shock that raises
supply, so they are flipped here, where the shock is a disruption.
"""

import numpy as np
from scipy.stats import kurtosis, skew

import gvar
from benchmarks.measure import parser, table, verdict
from gvar.errors import EmptySetError

ELASTICITY = 0.0258
SPIKES, COLLAPSE = ["1974-01", "1990-08"], "1986-02"
SIGNS = {"supply": "--+", "demand": "+++", "oil_demand": "+-+"}
VARIABLES = ["production", "activity", "price"]
LONG_HORIZON = 600


def estimate():
    """Return the VAR with six lags, and Kilian's (2008) production shortfall."""
    data = gvar.datasets.oil_market(instrument=True).loc[:"2004-09"]
    return gvar.VAR(data[VARIABLES], 6).fit(), data["shortfall"]


def system(**further):
    """Return the three shocks with Kilian's nine signs, and any further restrictions by name."""
    return [
        gvar.Shock(name, *map(gvar.Sign, VARIABLES, signs), *further.get(name, ()))
        for name, signs in SIGNS.items()
    ]


def elasticities():
    bound = [gvar.Ratio("production", "price", at_most=ELASTICITY)]
    return {"demand": bound, "oil_demand": bound}


def events(spike, collapse, **options):
    return [
        gvar.Event(SPIKES, at_least=spike, **options),
        gvar.Event(COLLAPSE, at_most=-collapse, **options),
    ]


def relevance(shortfall, lags, at_least=None):
    purge = ["demand", "oil_demand"]
    return gvar.Correlation(shortfall, at_least=at_least, absolute=True, purge=purge, lags=lags)


def price_impact(shocks):
    return float(shocks.impact.sel(shock="supply", variable="price").median())


def each_draw(fit, shocks):
    """Return every draw's shock series, (draw, shock, time), by plain algebra."""
    return np.linalg.solve(shocks.impact.to_numpy().mT, fit.residuals.to_numpy().T)


def first_application(fit, draws):
    sets = {
        "signs": {},
        "bounds": elasticities(),
        "events": {"supply": events(3, 2.5)},
        "weaker events": {"supply": events(2.5, 2)},
        "demand events": {"demand": events(3, 2, or_shocks="oil_demand")},
    }
    found = {
        name: gvar.identify(fit, *system(**further), draws=draws, seed=0)
        for name, further in sets.items()
    }
    share = {name: one.probability / found["signs"].probability for name, one in found.items()}
    try:
        gvar.identify(fit, *system(**elasticities(), supply=events(3, 2.5)), draws=10, seed=0)
        both = "some"
    except EmptySetError:
        both = "none"
    rows = [
        ["Probability of the signs", f"{found['signs'].probability:.4f}", "0.0033"],
        ["Of those, within the elasticity bounds", f"{share['bounds']:.2%}", "0.7%"],
        ["Of those, with events at (3, 2.5)", f"{share['events']:.1%}", "44%"],
        ["Of those, with events at (2.5, 2)", f"{share['weaker events']:.1%}", "65%"],
        [
            "Of those, with the events on either demand shock",
            f"{share['demand events']:.1%}",
            "1.2%",
        ],
        ["With both the bounds and the events", both, "none"],
    ]
    for name in ("signs", "bounds", "events"):
        rows.append(
            [f"Median price impact of supply: {name}", f"{price_impact(found[name]):.2f}", ""]
        )
    impact = found["events"].impact.sel(shock="oil_demand")
    least = float((impact.sel(variable="production") / impact.sel(variable="price")).min())
    rows.append(["Least supply elasticity to oil demand: events", f"{least:.3f}", "0.179"])
    published = {
        "bounds": ["0.02 to 0.04", "0.32 to 0.91", "0.07 to 0.65", "-1.46, 11.07"],
        "events": ["0.19 to 0.68", "0.19 to 0.80", "0.00 to 0.32", "-0.77, 6.85"],
    }
    for name, paper in published.items():
        ends = gvar.fevd(found[name], LONG_HORIZON, quantiles=(0, 1)).quantiles
        for shock, theirs in zip(SIGNS, paper, strict=False):
            low, high = ends.sel(shock=shock, variable="price", horizon=LONG_HORIZON).to_numpy()
            label = f"Share of {shock} in the price's variance: {name}"
            rows.append([label, f"{low:.2f} to {high:.2f}", theirs])
        raising = -each_draw(fit, found[name])[:, 0]
        moments = f"{skew(raising, 1).mean():.2f}, {kurtosis(raising, 1, False).mean():.2f}"
        rows.append([f"Skewness, kurtosis of the supply shock: {name}", moments, paper[-1]])
    table(["First application", "gvar, to 2004-09", "Paper, to 2016-06"], rows)
    verdict("the elasticity bounds and the events exclude each other", both == "none")


def second_application(fit, shortfall, draws):
    """The paper does not say how many lags of the shortfall it takes out, so several are tried."""
    signs, rows = gvar.identify(fit, *system(), draws=draws, seed=0), []
    for lags in (0, 1, 6, 12):
        free = gvar.identify(fit, *system(supply=[relevance(shortfall, lags)]), draws=draws, seed=0)
        sizes = np.abs(
            free._identification.solution.region.correlations(
                free._identification.solution.rotations
            )
        )
        further = [relevance(shortfall, lags, 0.03), *events(2, 2)]
        everything = gvar.identify(fit, *system(supply=further), draws=draws, seed=0)
        share = everything.probability / signs.probability
        span = f"{sizes.min():.3f} to {sizes.max():.3f}"
        rows.append([f"gvar, {lags} lags", span, f"{(sizes > 0.03).mean():.1%}", f"{share:.1%}"])
    rows.append(["Paper", "", "8.6% (330 of 3,838)", "0.2% (8)"])
    table(["Second application", "Size of c", "Above 0.03", "And events at (2, 2)"], rows)
    passing = [float(row[2].rstrip("%")) for row in rows[:-1]]
    verdict("the correlation bound keeps 8.6% of the set", any(abs(x - 8.6) < 2 for x in passing))


def main():
    draws = 500 if parser(__doc__).parse_args().quick else 20_000
    fit, shortfall = estimate()
    first_application(fit, draws)
    second_application(fit, shortfall, draws)


if __name__ == "__main__":
    main()
