import contextlib
import dataclasses
import inspect
import typing
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import gvar
from gvar.errors import DataWarning, EstimationError, IdentificationError, StorageError
from gvar.identification import identified
from gvar.identification.scheme import Scheme, Solution
from gvar.inference import bootstrap, posterior
from gvar.models.reduced_form import form_of
from gvar.seeds import stream
from gvar.storage.codecs import CODECS
from gvar.storage.codecs.base import Saving
from tests.simulated import small_world, var_frame
from tests.storage.catalogue import catalogue, encodable_text, late_peak, output, quietly

pytestmark = pytest.mark.filterwarnings("ignore::gvar.errors.SamplingWarning")

CODEC_OF = {kind: codec for codec in CODECS for kind in codec.types}
PUBLIC = {
    name: getattr(module, name)
    for module in (gvar, gvar.diagnostics, gvar.datasets)
    for name in module.__all__
    if name != "plot"
}
UP = gvar.Shock("up", gvar.Sign("a", "+"))


@pytest.fixture(scope="module")
def items():
    return quietly(catalogue)


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("objects") / "item.nc"


@pytest.fixture(scope="module")
def var():
    return gvar.VAR(var_frame(60), 1).fit()


def round_trip(item, path):
    gvar.save(item, path)
    return gvar.load(path)


def refuse(*arguments, **options):
    raise EstimationError("A later check.")


def assert_same(loaded, item, where="item"):
    """Compare every field, however deep, so that one which no codec stores is noticed."""
    if dataclasses.is_dataclass(item):
        assert type(loaded) is type(item), where
        for field in dataclasses.fields(item):
            # Warnings are given once, by `identify`; what is not compared only saves time.
            if field.compare and field.name != "warnings":
                values = getattr(loaded, field.name), getattr(item, field.name)
                assert_same(*values, f"{where}.{field.name}")
    elif isinstance(item, xr.DataArray | xr.Dataset):
        xr.testing.assert_identical(loaded, item)
    elif isinstance(item, pd.DataFrame | pd.Series | pd.Index):
        assert loaded.equals(item), where
    elif isinstance(item, Mapping):
        assert list(loaded) == list(item), where
        for key in item:
            assert_same(loaded[key], item[key], f"{where}[{key!r}]")
    elif isinstance(item, list | tuple):
        assert len(loaded) == len(item), where
        for position, pair in enumerate(zip(loaded, item, strict=True)):
            assert_same(*pair, f"{where}[{position}]")
    elif isinstance(item, np.ndarray | float | int | str | None):
        np.testing.assert_array_equal(loaded, item, where)
    else:
        assert type(loaded) is type(item), where


def test_every_loaded_object_is_whole_and_gives_identical_results(items, path):
    quietly(gvar.save, items, path)
    loaded = gvar.load(path, predicates={"late_peak": late_peak})
    for name, item in items.items():
        assert_same(loaded[name], item, name)
        xr.testing.assert_identical(quietly(output, loaded[name]), quietly(output, item))
        assert repr(loaded[name]) == repr(item)
    assert loaded["Recursive"].source is loaded["LongRun"].source


# Stored as the covariance that they make, or under their other name.
EQUIVALENT = {"FuturesPath": {"standard_errors", "correlation"}, "Proxy": {"instrument"}}
OTHER_SPELLINGS = {"keep", "sizes"}
FOR_OWN_SCHEMES = {"Scheme", "Solution"}  # which files never hold
MADE_BY_GVAR = {"GVARFit", "VARFit", "UnitFit", "Replicates", "PosteriorSample", "Identified"}


@pytest.mark.parametrize(
    "name",
    [
        x
        for x, one in PUBLIC.items()
        if inspect.isclass(one) and not issubclass(one, Exception) and x not in FOR_OWN_SCHEMES
    ],
)
def test_every_argument_of_a_public_class_is_stored(name):
    assert PUBLIC[name] in CODEC_OF, f"{name} needs a codec"
    arguments = set(inspect.signature(PUBLIC[name]).parameters) - EQUIVALENT.get(name, set())
    arguments -= OTHER_SPELLINGS
    if name in MADE_BY_GVAR:  # their private fields are compared by `assert_same`
        arguments = {argument for argument in arguments if not argument.startswith("_")}
    assert arguments <= set(CODEC_OF[PUBLIC[name]].fields)


def test_every_argument_of_a_stored_call_is_stored(items):
    calls = {
        "gvar": gvar.GVAR.fit,
        "var": gvar.VAR.fit,
        "bootstrap": gvar.bootstrap,
        "minnesota": gvar.posterior,
    }
    items = items | {"var": gvar.VAR(var_frame(), 1).fit(debiased=False)}  # stored only if False
    for name, call in calls.items():
        stored = CODEC_OF[type(items[name])].encode(items[name], Saving())["options"]
        assert set(stored) == set(list(inspect.signature(call).parameters)[1:]), name


def test_whatever_a_public_function_returns_can_be_saved():
    tables = {xr.Dataset, xr.DataArray, pd.DataFrame, pd.Series, float}
    for name, function in PUBLIC.items():
        if inspect.isfunction(function) and name not in ("save", "load", "export", "limits"):
            returned = inspect.signature(function, eval_str=True).return_annotation
            kinds = getattr(returned, "__constraints__", None) or typing.get_args(returned)
            assert set(kinds or [returned]) <= tables | set(CODEC_OF), name
            if dataclasses.is_dataclass(returned) and returned.__name__ not in PUBLIC:
                fields = {field.name for field in dataclasses.fields(returned)}
                assert fields == set(CODEC_OF[returned].fields), name


def test_every_table_of_a_fit_and_every_output_comes_back(items, path):
    results = {}
    for name in ("gvar", "excluding", "var", "unit", "joint", "ShortRun"):
        for attribute, member in inspect.getmembers(type(items[name])):
            if isinstance(member, property) and not attribute.startswith("_"):
                with contextlib.suppress(gvar.errors.SpecificationError):  # it does not apply
                    results[name, attribute] = getattr(items[name], attribute)
    with warnings.catch_warnings(action="ignore", category=gvar.GVARWarning):
        for call in (gvar.fevd, gvar.bounds, gvar.irf):
            results[call.__name__] = call(items["joint"], 2)
        for call in (gvar.history, gvar.shock_series):
            results[call.__name__] = call(items["joint"])
        results["median_target"] = gvar.median_target(items["joint"], results["irf"])
        for call in (gvar.forecast, gvar.spillovers, gvar.persistence):
            results[call.__name__] = call(items["gvar"], horizon=2)
        for name in ("normality", "serial_correlation", "weak_exogeneity", "unit_roots"):
            results[name] = PUBLIC[name](items["gvar"])
    assert len(results) > 70
    assert_same(round_trip(results, path), results)


variables = st.sampled_from(["a", "b", "c"])
horizons = st.sampled_from([0, range(3), [1, "long_run"], np.arange(2)])
cumulative = st.booleans() | st.lists(variables, unique=True, min_size=1)
dates = st.sampled_from(
    ["1970Q1", pd.Timestamp("1970"), pd.Period("1970Q1"), ("1965Q1", None), slice("1965", "1970")]
)
sizes = st.dictionaries(st.sampled_from(["US", "NA"]), st.floats(0.01, 100), min_size=1)
signs = st.sampled_from(["+", "-"])
restrictions = st.one_of(
    st.builds(
        gvar.Sign, variables, signs, st.none(), horizons, cumulative, weights=st.none() | sizes
    ),
    st.builds(gvar.Zero, variables, st.just(["US", "NA"]), horizons, cumulative),
    st.builds(gvar.Magnitude, variables, at_most=st.floats(-9, 9), cumulative=cumulative),
    st.builds(gvar.Ranking, variables, above_horizon=st.sampled_from([2, "long_run"])),
    st.builds(gvar.VarianceShare, variables, at_least=st.floats(0, 1), cumulative=cumulative),
    st.builds(gvar.Event, dates | st.lists(dates, min_size=1), at_least=st.integers(0, 3)),
    st.builds(gvar.Contribution, variables, dates, cumulative=cumulative),
    st.builds(gvar.Correlation, st.sampled_from(["a", ("US", "y"), np.arange(5.0)])),
)
schemes = st.one_of(
    st.lists(restrictions, max_size=3).map(lambda chosen: gvar.Shock("s", *chosen)),
    st.builds(gvar.MaxShare, variables, st.just(range(3)), cumulative=cumulative),
    st.builds(gvar.News, variables, st.integers(1, 9), cumulative=cumulative),
    st.builds(gvar.Heteroskedastic, st.dictionaries(encodable_text(max_size=3), dates, min_size=1)),
    st.builds(
        gvar.ShortRun, st.just(pd.DataFrame([[1, "-2*x"], ["x", "*"]], ["a", "b"], ["a", "b"]))
    ),
    st.builds(gvar.Futures, st.just({2: 0.5, 1: 0.2}), variables, bounds=st.just({"b": (None, 1)})),
)


@given(st.lists(schemes, min_size=4, max_size=8))
def test_any_restriction_or_scheme_comes_back(path, chosen):
    assert_same(round_trip(chosen, path), chosen)


@settings(max_examples=10)
@given(
    lags=st.sampled_from([1, (2, 1), "bic"]),
    rank=st.sampled_from([None, 1, "trace"]),
    seasonal=st.booleans(),
    hosts=st.sampled_from([None, {"poil": "C0"}]),
    exclude=st.sampled_from([(), ["1990Q1"], [("1985Q1", "1985Q3")]]),
    covariance=st.sampled_from(["sample", "block", "shrinkage"]),
    debiased=st.booleans(),
)
def test_any_fit_comes_back_with_its_tables(path, covariance, debiased, **options):
    fit = quietly(gvar.GVAR(*small_world(3, 60), **options).fit, covariance, debiased=debiased)
    loaded = round_trip(fit, path)
    assert_same(loaded, fit)
    pd.testing.assert_frame_equal(loaded.coefficients, fit.coefficients, check_exact=True)


def test_a_predicate_s_function_is_not_stored_and_can_be_given_back(var, path):
    shock = gvar.Shock("s", gvar.Predicate(late_peak, horizon=1))
    shocks = gvar.identify(gvar.posterior(var, 3, seed=0), shock, draws=5, seed=0)
    with pytest.warns(DataWarning, match="predicate 'late_peak'"):
        gvar.save(shocks, path)
    with pytest.raises(gvar.GVARError, match=r"predicates=\{'late_peak': function\}"):
        gvar.irf(gvar.load(path), 2)
    loaded = gvar.load(path, predicates={"late_peak": late_peak})
    xr.testing.assert_identical(gvar.irf(loaded, 2), gvar.irf(shocks, 2))
    with pytest.warns(DataWarning, match="other shocks"):
        gvar.load(path, predicates={"late_peak": lambda response: -late_peak(response)})


@pytest.mark.parametrize("coordinates", ["symmetric", "cholesky"])
def test_saved_draws_need_no_function_however_often_they_are_saved(items, path, coordinates):
    shocks = items["predicate"]
    loaded = quietly(round_trip, quietly(round_trip, shocks, path), path)
    results = [gvar.irf(one, 2, coordinates=coordinates) for one in (loaded, shocks)]
    xr.testing.assert_identical(*results)


def _raises_b(response):
    return response("b")[:, 0] > 0


def _moves_b(response):
    return np.abs(response("b")[:, 0]) > np.abs(response("c")[:, 0])


@pytest.mark.filterwarnings("ignore::gvar.errors.SamplingWarning")
@pytest.mark.filterwarnings("ignore::gvar.errors.IdentificationWarning")
@pytest.mark.parametrize("function", [_raises_b, _moves_b])
def test_centres_and_verdicts_stay_whether_or_not_a_lost_predicate_fixed_a_sign(
    var, path, function
):
    first = gvar.Shock("first", gvar.Sign("a", "+"))
    shocks = quietly(
        gvar.identify, var, first, gvar.Shock("second", gvar.Predicate(function)), draws=40, seed=0
    )
    loaded = quietly(round_trip, quietly(round_trip, shocks, path), path)
    result, expected = gvar.irf(loaded, 2), gvar.irf(shocks, 2)
    xr.testing.assert_equal(result, expected)
    for verdict in ("scaled_median_admissible", "scaled_mean_admissible"):
        assert result.attrs[verdict] == expected.attrs[verdict]


def test_different_functions_of_one_name_get_a_key_each(var, path):
    first, second = (lambda r: r("a")[:, 0] > 0), (lambda r: r("b")[:, 0] < 0)
    shock = gvar.Shock("s", *map(gvar.Predicate, (first, second, first)))
    with pytest.warns(DataWarning, match="'<lambda>'.*'<lambda> 2'"):
        gvar.save(shock, path)
    loaded = gvar.load(path, predicates={"<lambda>": first, "<lambda> 2": second})
    assert [one.function for one in loaded.restrictions] == [first, second, first]


@pytest.mark.parametrize("part", ["coefs", "sigma"])
def test_saved_numbers_are_kept_and_a_changed_estimator_is_reported(path, part):
    fit = gvar.VAR(1e-6 * var_frame(), 1).fit()
    form = form_of(fit)
    system = replace(form.system, **{part: 0.999 * getattr(form.system, part)})
    older = replace(fit, _form=replace(form, system=system))
    gvar.save(older, path)
    with pytest.warns(DataWarning, match="estimates the saved model differently"):
        assert getattr(gvar.load(path), part).equals(getattr(older, part))


def test_a_fit_that_is_refused_today_opens_from_its_reduced_form(var, path, monkeypatch):
    shocks = gvar.identify(var, UP, draws=9, seed=0)
    replicates = gvar.posterior(var, 3, seed=0, prior="minnesota")
    gvar.save((shocks, replicates), path)
    monkeypatch.setattr(gvar.VAR, "fit", refuse)
    monkeypatch.setattr(gvar.VAR, "__post_init__", refuse)
    with pytest.warns(DataWarning) as said:
        loaded, lost = gvar.load(path)
    assert any("cannot repeat the saved fit" in str(one.message) for one in said)
    xr.testing.assert_identical(quietly(gvar.history, loaded), quietly(gvar.history, shocks))
    assert lost.estimate.sigma.equals(replicates.estimate.sigma)
    with pytest.raises(StorageError, match="cannot draw the saved replicates"):
        gvar.gfevd(lost, horizon=2)
    gvar.save((loaded, lost), path)
    monkeypatch.undo()
    again, found = gvar.load(path)
    assert_same(again, shocks)
    assert_same(found[2], replicates[2])


def test_a_unit_whose_fit_is_refused_today_leaves_its_coefficients(items, path, monkeypatch):
    gvar.save(items["unit"], path)
    monkeypatch.setattr("gvar.models.gvar.model.select_series", refuse)
    with pytest.warns(DataWarning):
        pd.testing.assert_frame_equal(gvar.load(path), items["unit"].coefficients)


def test_a_fit_that_would_get_other_lags_is_not_mixed_with_the_new_one(path, monkeypatch):
    fit = gvar.VAR(var_frame(), "bic").fit()
    gvar.save(fit, path)
    longer = gvar.VAR(var_frame(), 3).fit()
    monkeypatch.setattr(gvar.VAR, "fit", lambda _: longer)
    with pytest.warns(DataWarning, match="other series, dates, lags"):
        loaded = gvar.load(path)
    assert loaded.coefs.equals(fit.coefs)
    assert not hasattr(loaded, "coefficients")


def test_shocks_that_are_refused_today_keep_their_draws(var, path, monkeypatch):
    shocks = gvar.identify(var, UP, draws=9, seed=0)
    gvar.save(shocks, path)

    def stricter(scheme, form):
        raise IdentificationError("A later check.")

    monkeypatch.setattr(type(shocks.scheme), "_solver", stricter)
    with pytest.warns(DataWarning, match="would refuse to identify"):
        loaded = gvar.load(path)
    with pytest.warns(DataWarning, match="not checked against the saved restrictions"):
        xr.testing.assert_equal(gvar.irf(loaded, 2), gvar.irf(shocks, 2))


@pytest.mark.parametrize(("module", "message"), [(bootstrap, "replicates"), (identified, "shocks")])
def test_draws_that_have_moved_are_announced(var, path, monkeypatch, module, message):
    replicates = gvar.bootstrap(var, 4, seed=0, correction="none")
    gvar.save(gvar.identify(replicates, UP, draws=5, seed=0), path)
    monkeypatch.setattr(module, "stream", lambda seed, *rest: stream(seed + 1, *rest))
    with pytest.warns(DataWarning, match=f"gives other {message}") as said:
        gvar.load(path)
    assert len(said) == 1


def test_a_credible_set_is_never_applied_to_other_posterior_draws(items, path, monkeypatch):
    gvar.save(items["credible_set"], path)
    monkeypatch.setattr(posterior, "stream", lambda seed, *rest: stream(seed + 1, *rest))
    with pytest.warns(DataWarning):
        loaded = gvar.load(path)
    monkeypatch.undo()
    for shocks in (loaded, quietly(round_trip, loaded, path)):
        assert shocks.source.estimate.sigma.equals(items["credible_set"].source.estimate.sigma)
        with pytest.raises(StorageError, match="Call `credible_set` again"):
            gvar.irf(shocks, 2)


def test_a_user_s_own_class_is_refused_not_pickled(var, tmp_path):
    @dataclass(frozen=True)
    class Mine(Scheme):
        def solve(self, form, draws, rng):
            return Solution.from_impact(form, ["s"], np.linalg.cholesky(form.sigma)[:, :1])

    with pytest.raises(StorageError, match="A Mine cannot be saved"):
        gvar.save(gvar.identify(var, Mine()), tmp_path / "mine.nc")
    assert list(tmp_path.iterdir()) == []
