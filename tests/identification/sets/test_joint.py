"""Order, empty sets, warnings, summaries and the table."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import binom

import gvar
from gvar import Event, Magnitude, Predicate, Ranking, Ratio, Shock, Sign, VarianceShare, Zero
from gvar.errors import (
    EmptySetError,
    IdentificationError,
    IdentificationWarning,
    SamplingWarning,
    SpecificationError,
)
from gvar.identification.sampling import several_shocks as sampling
from gvar.identification.sampling.importance import resample
from tests.identification.restrictions.brute import Models, assert_same_distribution, var, world
from tests.identification.restrictions.cases import CASES, brute_force, signs

alike = pytest.mark.filterwarnings(
    "ignore:The restrictions do not tell apart", "ignore:The restrictions leave the sign"
)


def known(sigma, countries=False):
    names = [f"v{i}" for i in range(len(sigma))] if len(sigma) > 4 else list("xyzu")[: len(sigma)]
    if countries:
        names = pd.MultiIndex.from_product([names, ["y"]], names=["country", "variable"])
    return gvar.ReducedForm(pd.DataFrame(sigma, names, names))


@alike
@pytest.mark.parametrize("name", ["zero on the last", "zeros that differ", "events", "countries"])
def test_the_order_of_shocks_and_restrictions_changes_no_draw(name):
    case = CASES[name]
    backwards = [Shock(shock.name, *shock.restrictions[::-1]) for shock in case.shocks[::-1]]
    one, two = (gvar.identify(case.form, *s, draws=50, seed=0) for s in (case.shocks, backwards))
    np.testing.assert_allclose(one.impact, two.impact.sel(shock=one.names), atol=1e-10)


@alike
def test_the_distribution_under_zeros_does_not_depend_on_which_shock_is_drawn_first():
    first, second, third = CASES["zeros that differ"].shocks
    renamed = Shock("z", *first.restrictions)  # ties are broken by name
    one = gvar.identify(var(), Shock("a", first.restrictions[0]), second, draws=8000, seed=0)
    two = gvar.identify(var(), Shock("z", first.restrictions[0]), second, draws=8000, seed=1)
    assert_same_distribution(one.impact.to_numpy(), two.impact.to_numpy(), 6000)
    found = gvar.identify(var(), renamed, second, third, draws=4000, seed=0)
    assert_same_distribution(Models.of(found).impact, brute_force("zeros that differ")[0])


@pytest.mark.parametrize("sampler", ["auto", "chain"])
def test_recursive_zeros_give_cholesky_in_any_order(sampler):
    shocks = [
        Shock("second", Zero("x"), Sign("y", "+")),
        Shock("first", Sign("x", "+")),
        Shock("third", Zero("x"), Zero("y"), Sign("z", "+")),
    ]
    found = gvar.identify(var(), *shocks, draws=5, seed=0, sampler=sampler)
    impact = found.impact.sel(shock=["first", "second", "third"]).to_numpy().mT
    assert np.abs(impact - np.linalg.cholesky(var().sigma)).max() < 1e-12
    assert found.probability == pytest.approx(1 / 8)


def test_listing_countries_in_another_order_changes_no_draw():
    sigma = world().sigma
    shuffled = gvar.ReducedForm(sigma.iloc[::-1, ::-1])
    sizes = {"C": 2, "A": 5}

    def impact(form, way):
        weights = dict(list(sizes.items())[::way])
        shock = Shock("a", Sign("y", "-", ["A", "B"][::way]), Sign("y", "+", weights=weights))
        return gvar.identify(form, shock, draws=20, seed=0).impact.sortby("country")

    np.testing.assert_allclose(impact(gvar.ReducedForm(sigma), 1), impact(shuffled, -1), atol=1e-12)


@given(st.lists(st.sampled_from("+-0.."), min_size=8, max_size=8), st.integers(0, 99))
@alike
def test_any_pattern_gives_orthogonal_admissible_draws_or_a_named_error(cells, seed):
    pattern = np.array(cells).reshape(2, 4)
    shocks = [
        Shock(
            f"s{j}",
            *signs("".join(row).replace("0", ".")),
            *map(Zero, np.array(list("xyzu"))[row == "0"]),
        )
        for j, row in enumerate(pattern)
    ]
    try:
        found = gvar.identify(var(4), *shocks, draws=10, seed=seed)
    except IdentificationError as error:
        assert "at horizon 0" in str(error)
        return
    impact = found.impact.to_numpy()
    assert (impact[:, pattern == "+"] > 0).all() and (impact[:, pattern == "-"] < 0).all()
    assert np.abs(impact[:, pattern == "0"]).max(initial=0) < 1e-10
    assert np.abs(impact @ np.linalg.solve(var(4).sigma, impact.mT) - np.eye(2)).max() < 1e-9


@pytest.mark.parametrize(
    ("restrictions", "named"),
    [
        (
            [Sign("x", "+"), Sign("y", "+"), Sign("x", "-")],
            r"x \+ at horizon 0; .*x - at horizon 0",
        ),
        ([Sign("x", "+"), Zero("x")], r"x \+ at horizon 0; .*x zero at horizon 0"),
        ([Zero("x"), Zero("y"), Zero("z")], "x zero.*y zero.*z zero"),
        ([Event("1990Q1", at_least=30)], "one standard deviation.*shock in 1990Q1 at least 30"),
        ([Magnitude("x", at_least=0.5), Magnitude("x", at_most=0.2)], "at least 0.5.*at most 0.2"),
        ([*signs("+-"), Ranking("y", "x")], "y at horizon 0 above x"),
    ],
)
@pytest.mark.parametrize("others", [(), (Shock("b"),)])
def test_impossible_restrictions_stop_at_once_and_are_named(
    restrictions, named, others, monkeypatch
):
    monkeypatch.delattr(sampling, "Search")
    with pytest.raises(EmptySetError, match=f"No shock 'a'.*{named}"):
        gvar.identify(var(), Shock("a", *restrictions), *others)


def test_a_set_that_orthogonality_empties_names_what_binds_and_every_pass_rate():
    share = VarianceShare("x", at_least=0.6)
    with pytest.raises(EmptySetError) as caught:
        gvar.identify(var(), Shock("a", share, Sign("z", "+")), Shock("b", share), seed=0)
    binding, rates = str(caught.value).split("Pass rates")
    assert "a: variance share" in binding and "b: variance share" in binding
    assert "z +" not in binding
    # In three dimensions a coordinate is uniform, so the share passes with 1 − √0.6.
    found = [float(line.split("%")[0]) for line in rates.splitlines()[1:]]
    assert found == pytest.approx([22.5, 22.5, 50], abs=3.5)


def test_a_predicate_that_never_holds_is_named():
    never = Predicate(lambda response: response("x")[:, 0] > 99, name="huge")
    with pytest.raises(EmptySetError, match=r"(?s)miss them:\n  huge\n.*none  huge"):
        gvar.identify(var(), Shock("a", Sign("y", "+"), never), seed=0)


def test_a_forced_sampler_that_starves_gives_pass_rates(monkeypatch):
    monkeypatch.setattr(sampling, "_FORCED_BUDGET", (1e6, 0))
    shock = Shock("a", Sign("y", "+", in_at_least=29))
    with pytest.raises(
        EmptySetError, match=r"(?s)sampler='rejection' found 0.*none  y \+ in at least 29 of 30"
    ):
        gvar.identify(known(np.eye(30), True), shock, seed=0, sampler="rejection")


def test_a_tight_set_does_not_starve():
    shock = Shock("a", Sign("y", "+", in_at_least=28))
    found = gvar.identify(known(np.eye(30), True), shock, draws=2000, seed=0)
    assert found.details["sampler"] == "chain" and found.details["r_hat"] < 1.01
    assert abs(found.log_probability - binom.logsf(27, 30, 0.5)) < 0.6
    holding = (found.impact > 0).sum("country").to_numpy()
    assert holding.min() == 28
    assert (holding == 28).mean() == pytest.approx(435 / 466, abs=0.025)


def test_too_many_shocks_or_zeros_are_refused():
    with pytest.raises(SpecificationError, match="4 shocks, but the covariance has rank 3"):
        gvar.identify(var(), *map(Shock, "abcd"))
    with pytest.raises(SpecificationError, match="'a' more than once"):
        gvar.identify(var(), Shock("a"), Shock("a"))
    with pytest.raises(IdentificationError, match=r"'b' has too many zeros.*may have 1"):
        gvar.identify(var(), Shock("a", Zero("x"), Zero("y")), Shock("b", Zero("x"), Zero("z")))


def test_resampling_counts_the_distinct_draws():
    chosen, effective = resample(np.array([1000, 1, 1, 1.0]), 100, np.random.default_rng(0))
    assert effective < 1.1 and (chosen == 0).sum() >= 99


@alike
def test_degenerate_weights_are_reported(monkeypatch):
    monkeypatch.setattr(sampling, "_FORCED_BUDGET", (1e5, 0))
    # With uncorrelated residuals these zeros' weights have no finite mean.
    shocks = Shock("a", Zero("x")), Shock("b", Zero("y"))
    with pytest.warns(SamplingWarning) as caught:
        found = gvar.identify(known(np.eye(3)), *shocks, draws=2000, seed=0, sampler="rejection")
    assert "importance weights dominate" in str(caught[0].message)
    assert "weights of the zero restrictions dominate" in str(caught[-1].message)
    assert found.details["effective_sample_size"] < 1000


@pytest.mark.parametrize(("first", "second"), [("++", "+"), ("++", "--"), ("+", ".+")])
def test_shocks_that_can_change_places_give_a_warning(first, second):
    with pytest.warns(IdentificationWarning, match="do not tell apart 'a' and 'b'"):
        gvar.identify(var(), Shock("a", *signs(first)), Shock("b", *signs(second)), seed=0)


def test_an_overlap_too_small_for_the_draws_gives_the_warning_too():
    countries = [f"v{i}" for i in range(30)]
    shocks = (
        Shock("a", Sign("y", "+", countries[:12])),
        Shock("b", Sign("y", "+", countries[12:24])),
    )
    with pytest.warns(IdentificationWarning, match="under 1% of the draws"):
        gvar.identify(known(np.eye(30), True), *shocks, draws=20, seed=0)


@pytest.mark.parametrize(
    "second",
    [signs("+-"), [Zero("z"), *signs("++")], [], [*signs("++"), Ranking("x", above_shock="a")]],
)
def test_shocks_that_are_told_apart_give_none(second):
    found = gvar.identify(var(), Shock("a", *signs("++")), Shock("b", *second), draws=200, seed=0)
    assert found.names == ["a", "b"]


@pytest.mark.filterwarnings("ignore:The scaled median breaks")
@pytest.mark.parametrize("name", ["zero on one shock", "zeros that differ", "zero among four"])
@alike
@pytest.mark.filterwarnings("ignore:Too few draws for the scaled median")
def test_summaries_keep_zeros_and_orthogonality(name):
    case = CASES[name]
    result = gvar.irf(gvar.identify(case.form, *case.shocks, draws=300, seed=0), 0)
    for summary in ("scaled_median", "scaled_mean"):
        impact = result[summary].sel(horizon=0).transpose("variable", "shock").to_numpy()
        assert np.abs(case.zeros(Models(case.form, impact[None]))).max() < 1e-10
        gram = impact.T @ np.linalg.solve(case.form.sigma, impact)
        np.testing.assert_allclose(gram, np.eye(len(gram)), atol=1e-10)


@pytest.mark.parametrize(
    "others",
    [
        [Shock("b")],
        [Shock("b"), Shock("c"), Shock("d")],
        [Shock("b", Zero("z"))],
        [Shock("b", Magnitude("z", at_least=-50, at_most=50))],
    ],
)
@alike
@pytest.mark.filterwarnings("ignore:Too few draws for the scaled median")
def test_a_shock_without_a_sign_does_not_turn_the_scaled_median_of_another(others):
    found = gvar.identify(var(4), Shock("a", *signs("+-")), *others, draws=500, seed=0)
    factor = np.linalg.cholesky(var(4).sigma)
    median = np.median(np.linalg.solve(factor, found.impact.sel(shock="a").to_numpy().T), axis=1)
    scaled = gvar.irf(found, 0, coordinates="cholesky").scaled_median.sel(shock="a", horizon=0)
    np.testing.assert_allclose(scaled, factor @ median / np.linalg.norm(median), atol=1e-5)


@pytest.mark.parametrize(
    ("restriction", "is_open"),
    [
        (Zero("x"), True),
        (Ratio("x", "y", at_most=1), True),
        (VarianceShare("x", at_least=0.5), True),
        (Predicate(lambda response: abs(response("x")[:, 0]) > 0.1), True),
        (Predicate(lambda response: response("x")[:, 0] > 0), False),
        (Predicate(lambda response: response("x")[:, 0] > 0.99 * var().sigma.x.x ** 0.5), False),
        (Magnitude("x", at_least=-0.1), False),
        (Event(("1990Q1", "1990Q2"), at_least=0.5, on="some"), False),
    ],
)
def test_a_sign_that_is_left_open_gives_a_warning(restriction, is_open):
    with warnings.catch_warnings(record=True, action="always") as caught:
        gvar.identify(var(), Shock("a", restriction), draws=20, seed=0)
    assert ["leave the sign of 'a' open" in str(one.message) for one in caught] == [True] * is_open


def test_draws_under_zeros_do_not_depend_on_units():
    shocks = Shock("a", Zero("x"), Sign("z", "+")), Shock("b", Zero("y"), Sign("z", "+"))
    sigma, units = var().sigma.to_numpy(), np.array([0.01, 1, 100])
    plain, scaled = (
        gvar.identify(known(one), *shocks, draws=50, seed=0).impact
        for one in (sigma, sigma * np.outer(units, units))
    )
    np.testing.assert_allclose(scaled / units, plain, atol=1e-10)


def test_bounds_are_exact_under_zeros_ratios_and_signed_events():
    linear = Zero("u"), Ratio("y", "x", at_most=0.5), Event("1990Q1", at_least=0)
    found = gvar.identify(var(4), Shock("a", Sign("x", "+"), *linear), draws=100_000, seed=0)
    ends = gvar.bounds(found, 0).sel(horizon=0)
    assert ends.attrs["bounds"] == "exact"
    for gap in (ends.upper - found.impact.max("draw"), found.impact.min("draw") - ends.lower):
        assert gap.min() > -1e-12 and gap.max() < 0.03


@alike
def test_the_table_matches_brute_force():
    shocks = [
        Shock("a", Sign("x", "+"), Magnitude("x", at_least=0.5)),
        Shock("b", Event("1990Q1", at_most=-1)),
    ]
    table = gvar.narrowing(gvar.identify(var(), *shocks, draws=10, seed=0), draws=6000)
    m = Models.uniform(var(), 2, 60_000)
    holds = np.array([m(0) > 0, m(0) >= 0.5, m.shock(1, "1990Q1")[0] <= -1])
    others = [np.delete(holds, i, axis=0).all(axis=0) for i in range(3)]
    assert table.index[1] == ("a", "Magnitude('x', at_least=0.5)")
    np.testing.assert_allclose(table.alone, holds.mean(axis=1), rtol=0.06)
    np.testing.assert_allclose(table.so_far, holds.cumprod(axis=0).mean(axis=1), rtol=0.06)
    np.testing.assert_allclose(
        table.given_others, [holds[i, others[i]].mean() for i in range(3)], rtol=0.08
    )
    assert table.spread.iloc[0] == pytest.approx(1, abs=0.03) and table.spread.iloc[2] < 0.95


def test_the_table_gives_a_zero_no_share_and_refuses_other_schemes():
    table = gvar.narrowing(gvar.identify(var(), Shock("a", Zero("x"), Sign("y", "+")), seed=0))
    assert table.alone.isna().tolist() == [True, False] and table.spread.notna().all()
    with pytest.raises(SpecificationError, match="has none"):
        gvar.narrowing(gvar.identify(var(), gvar.Recursive()))


@alike
@pytest.mark.parametrize("name", ["moments", "contributions", "correlations", "events"])
def test_identified_shocks_pickle_and_admit_their_own_draws(name):
    found = gvar.identify(CASES[name].form, *CASES[name].shocks, draws=20, seed=0)
    solution = pickle.loads(pickle.dumps(found))._identification.solution
    assert solution.region.admits(solution.rotations).all()
