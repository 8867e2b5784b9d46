import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import gvar
from gvar.errors import IdentificationError, LabelError, SpecificationError
from tests.analysis.small import SIZES, by_series, frame, known, moving_average


def path(result, form):
    return by_series(result.response.squeeze("shock"), form)


@pytest.mark.parametrize("rank", [None, 3])
def test_response_is_the_change_in_the_conditional_mean(rank):
    form = known(rank=rank)
    sigma = form.sigma.to_numpy()
    residuals = np.random.default_rng(0).multivariate_normal(np.zeros(6), sigma, 200_000)
    slopes = residuals.T @ residuals[:, 1] / (residuals[:, 1] @ residuals[:, 1])
    result = path(gvar.girf(form, "r", "A", horizon=5, size=-2), form)
    phi = moving_average(form, 5)
    assert_allclose(result, -2 * phi @ slopes * residuals[:, 1].std(), atol=0.05)  # Monte Carlo
    assert_allclose(result, -2 * phi @ sigma[1] / np.sqrt(sigma[1, 1]), atol=1e-12)


@pytest.mark.parametrize(
    ("countries", "name", "mix"),
    [
        (None, "world.y", [3, 0, 1, 2, 0, 0]),
        (["C", "B"], "C+B.y", [0, 0, 1, 2, 0, 0]),
        ("East", "East.y", [0, 0, 1, 2, 0, 0]),
        ("B", "B.y", [0, 0, 1, 0, 0, 0]),
    ],
)
def test_weighted_shocks_and_aggregates(countries, name, mix):
    form, mix = known(), np.array(mix)
    result = gvar.girf(
        form,
        "y",
        countries,
        horizon=4,
        weights=SIZES,
        regions={"East": ["B", "C"]},
        cumulative=True,
    )
    sigma = form.sigma.to_numpy()
    expected = (moving_average(form, 4) @ sigma @ mix / np.sqrt(mix @ sigma @ mix)).cumsum(axis=0)
    assert result.shock.item() == name
    assert_allclose(path(result, form), expected, atol=1e-12)
    east = result.response.sel(shock=name, country="East")
    assert_allclose(east.sel(variable="y"), (expected[:, 2] + 2 * expected[:, 3]) / 3)
    assert_allclose(east.sel(variable="r"), expected[:, 4])


def test_full_ordering_gives_the_orthogonalised_results_of_statsmodels():
    data, order = frame(), ["r", "y", "p"]
    theirs, fit = VAR(data[order]).fit(2), gvar.VAR(data, 2).fit()
    for column, name in enumerate(order):
        ours = gvar.girf(fit, name, horizon=6, ordering=order).response.sel(variable=order)
        assert_allclose(ours[0].T, theirs.irf(6).orth_irfs[:, :, column], atol=1e-12)
    shares = gvar.gfevd(fit, horizon=5, ordering=order).share.sel(shock=order, variable=order)
    assert_allclose(
        shares.transpose("variable", "horizon", "shock"), theirs.fevd(6).decomp, atol=1e-12
    )


def test_partial_ordering_under_a_singular_covariance():
    form = known(rank=3)
    sigma, block = form.sigma.to_numpy(), [5, 1]
    impacts = sigma[:, block] @ np.linalg.inv(np.linalg.cholesky(sigma[np.ix_(block, block)])).T
    result = gvar.girf(form, "r", "A", horizon=3, ordering=["poil", "A.r"])
    assert_allclose(path(result, form), moving_average(form, 3) @ impacts[:, 1], atol=1e-12)
    outside = gvar.girf(form, "y", "B", horizon=3, ordering={"A": ["r", "y"]})
    assert_allclose(outside.response, gvar.girf(form, "y", "B", horizon=3).response)
    with pytest.raises(IdentificationError, match=r"'C.y', number 4.*rank 3"):
        gvar.girf(form, "poil", horizon=3, ordering=["global", "A", "C"])


def test_a_structural_global_shock_keeps_its_weights():
    form = known()
    sigma = form.sigma.to_numpy()
    # A.y net of A.r, by regression, then the weighted sum with B.y and C.y.
    mix = np.array([3, -3 * sigma[0, 1] / sigma[1, 1], 1, 2, 0, 0])
    result = gvar.girf(form, "y", horizon=0, weights=SIZES, ordering={"A": ["r", "y"]})
    assert_allclose(path(result, form)[0], sigma @ mix / np.sqrt(mix @ sigma @ mix))


@given(st.integers(0, 999), st.permutations(range(6)), st.floats(0.01, 100))
def test_order_and_units_change_nothing_else(seed, order, factor):
    form = known(seed, rank=4)
    coefs = form.coefs.to_numpy()[:, order][:, :, order]
    other = gvar.ReducedForm(factor**2 * form.sigma.iloc[order, order], coefs)
    options = {"horizon": 2, "weights": SIZES, "ordering": ["poil", "A.y"]}
    first, second = (gvar.girf(x, "y", **options).response for x in (form, other))
    xr.testing.assert_allclose(factor * first, second.reindex_like(first))


def test_bands_are_quantiles_of_each_replicates_scaled_response(tmp_path):
    replicates = gvar.bootstrap(gvar.VAR(frame(), 1).fit(), 15, seed=0)
    result = gvar.girf(replicates, "r", horizon=3, scale_to=("r", 0.25), quantiles=[0.1, 0.9])
    each = [
        moving_average(x, 3) @ (0.25 * x.sigma["r"] / x.sigma["r"]["r"]).values for x in replicates
    ]
    assert_allclose(
        by_series(result.bands[:, 0], replicates.estimate), np.quantile(each, [0.1, 0.9], 0)
    )
    result.to_netcdf(tmp_path / "girf.nc")
    xr.testing.assert_allclose(xr.load_dataset(tmp_path / "girf.nc"), result)


@pytest.mark.parametrize("options", [{"size": np.float64(-2)}, {"scale_to": ("poil", 3)}])
@pytest.mark.parametrize("countries", [None, ["C", "A"]])
def test_without_weights_each_country_has_its_own_shock(countries, options):
    result = gvar.girf(known(), "y", countries, horizon=3, **options)
    assert list(result.shock) == [f"{name}.y" for name in countries or "ABC"]
    for name in countries or "ABC":
        alone = gvar.girf(known(), "y", name, horizon=3, **options)
        xr.testing.assert_allclose(result.sel(shock=[f"{name}.y"]), alone)


def test_innovations_that_cancel_are_refused():
    index = pd.MultiIndex.from_product([["A", "B"], ["y"]])
    form = gvar.ReducedForm(pd.DataFrame([[1.0, -1.0], [-1.0, 1.0]], index, index))
    with pytest.raises(IdentificationError, match="no variance"):
        gvar.girf(form, "y", horizon=1, weights="equal")
    result = gvar.gfevd(form, horizon=1, regions={"W": ["A", "B"]}, weights="equal")
    assert result.share.sel(country="W").isnull().all()


@pytest.mark.parametrize(
    ("arguments", "options", "error", "message"),
    [
        (["y", SIZES], {}, SpecificationError, "sizes as `weights`"),
        (["poyl"], {}, LabelError, "Did you mean 'poil'"),
        (["A.y", "B"], {}, SpecificationError, "names its country already"),
        (["r", "B"], {}, LabelError, "'B' has no variable 'r'"),
        (["y"], {"weights": {"A": 1, "B": 1}}, gvar.GVARError, "no weight for 'C'"),
        (["y"], {"weights": dict.fromkeys("ABC", 0)}, gvar.GVARError, "weigh zero"),
        (["poil"], {"size": np.nan}, SpecificationError, "size must be a number"),
        (["poil"], {"size": 2, "scale_to": ("poil", 1)}, SpecificationError, "not both"),
        (["poil"], {"ordering": ["A", "A.y"]}, SpecificationError, "more than once"),
        (["poil"], {"ordering": {"A", "B"}}, SpecificationError, "first to last"),
        (["r", "A"], {"ordering": "A", "scale_to": ("A", "y", 1)}, SpecificationError, "is zero"),
    ],
)
def test_bad_requests_are_named(arguments, options, error, message):
    with pytest.raises(error, match=message):
        gvar.girf(known(), *arguments, horizon=2, **options)
