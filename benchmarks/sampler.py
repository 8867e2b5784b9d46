"""The oil study's sampler against accept-reject and against normals alone, and its memory."""

import numpy as np

import gvar
from benchmarks.measure import measure, parser, table, verdict
from benchmarks.studies import oil_model, oil_shock
from gvar.blas import single_threaded_blas


def accept_reject(rows: np.ndarray, candidates: int) -> int:
    """Count the admissible ones among normal vectors, vectorised and with sign flips."""
    rng, found = np.random.default_rng(0), 0
    for _ in range(candidates // 2000):
        positive = rows @ rng.standard_normal((rows.shape[1], 2000)) > 0
        found += int((positive == positive[0]).all(axis=0).sum())
    return found


def main() -> None:
    quick = parser(__doc__).parse_args().quick
    draws, candidates, many = (10_000, 100_000, 20_000) if quick else (100_000, 4_000_000, 10**6)
    fit = oil_model().fit()
    shock, shape = oil_shock(fit), (draws, fit.covariance_rank)
    with single_threaded_blas():
        ours = measure(lambda: gvar.identify(fit, shock, draws=draws, seed=0), 5)
        rows = ours.result._identification.solution.region.cone().rows
        plain = measure(lambda: accept_reject(rows, candidates))
        normals = {
            name: measure(
                lambda bits=bits: np.random.Generator(bits(0)).standard_normal(shape), 5
            ).cpu
            for name, bits in (("NumPy's default", np.random.PCG64), ("gvar's", np.random.SFC64))
        }
    # The expected count, since so few pass that the one found is noisy.
    expected = 2 * ours.result.probability * candidates
    rates = {
        "`identify`, set-up included": draws / ours.cpu,
        f"accept-reject ({plain.result} found, {expected:.0f} expected)": expected / plain.cpu,
        **{f"normals alone, {name} generator": draws / cpu for name, cpu in normals.items()},
    }
    table(
        ["method", "draws a CPU second"], [[name, f"{rate:,.0f}"] for name, rate in rates.items()]
    )
    speed_up, cost = draws / ours.cpu / (expected / plain.cpu), ours.cpu / normals["gvar's"]
    verdict(f"at least 2,000 times accept-reject ({speed_up:,.0f})", speed_up >= 2000)
    verdict(f"at most 2 times the normals alone, from the same generator ({cost:.2f})", cost <= 2)
    del ours
    large = measure(lambda: gvar.irf(gvar.identify(fit, shock, draws=many, seed=0), 40))
    claim = f"{many:,} draws at 40 horizons under 3 GB ({large.peak:.2f} GB, {large.cpu:.0f} CPU s)"
    verdict(claim, large.peak < 3)


if __name__ == "__main__":
    main()
