"""The futures method on Kilian's oil market data, with the path in Melolinna's (2008) Table 3.2."""

import gvar
from benchmarks.measure import parser, table

PATH = gvar.FuturesPath([0.95, 0.84, 0.76, 0.71], 0.02)
BOUNDS = {"production": (-1, 0), "activity": (-1, 0)}


def main():
    count, draws = (50, 500) if parser(__doc__).parse_args().quick else (500, 10_000)
    # His sample for Finland, his lags and his seasonal dummies.
    fit = gvar.VAR(gvar.datasets.oil_market()["1994":"2006"], 4, seasonal=True).fit()
    replicates = gvar.bootstrap(fit, count, seed=0, unstable="keep", correction="none")
    scheme = gvar.Futures(PATH, "price", bounds=BOUNDS)
    tests = gvar.futures_rank_test(replicates, scheme)
    table(
        ["Rank", "Statistic", "p"], [[q, f"{s:.1f}", f"{p:.3f}"] for q, s, p in tests.itertuples()]
    )
    sets = gvar.futures_sets(replicates, scheme, 12, points=201)
    drawn = gvar.futures_monte_carlo(fit, scheme, 12, draws=draws, seed=0, quantiles=(0.16, 0.84))
    rows = []
    for variable in ("price", *BOUNDS):
        for horizon in (0, 4, 12):
            cell = {"shock": "price", "variable": variable, "horizon": horizon}
            ends = (values.sel(cell).to_numpy() for values in (sets.bands, drawn.quantiles))
            rows.append([variable, horizon, *(f"{low:.2f} to {high:.2f}" for low, high in ends)])
    table(["Series", "Month", "S-set bands, 70%", "Monte Carlo, 68%"], rows)
    print(
        f"Least S {sets.attrs['least_s']:.2f} against {sets.attrs['critical_value']:.2f}; the set "
        f"holds {sets.attrs['accepted_points'] / sets.attrs['grid_points']:.0%} of the grid; "
        f"{drawn.attrs['acceptance_rate']:.0%} of tries are accepted."
    )


if __name__ == "__main__":
    main()
