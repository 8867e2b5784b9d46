import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr

import gvar
from gvar.analysis.cone_integration import Points
from gvar.identification.identified import check_identified
from gvar.inference import bootstrap, coefficient_bias, kept, replicates
from gvar.inference.kept import Kept
from gvar.inference.replicates import recipe_of
from gvar.models.dynamics import largest_root
from tests.simulated import small_world, var_frame


@pytest.fixture(scope="module")
def fit():
    return gvar.VAR(var_frame(), 1).fit()


def counted(monkeypatch, owner, name):
    calls = []
    original = getattr(owner, name)

    def counting(*arguments):
        calls.append(arguments)
        return original(*arguments)

    monkeypatch.setattr(owner, name, counting)
    return calls


def test_a_second_output_estimates_nothing_and_none_tests_stability_twice(fit, monkeypatch):
    source = gvar.bootstrap(fit, 30, seed=0)
    made = counted(monkeypatch, bootstrap._Bootstrap, "samples")
    second_tests = counted(monkeypatch, replicates, "are_stable")
    first = gvar.girf(source, "a", horizon=3)
    xr.testing.assert_identical(gvar.girf(source, "a", horizon=3), first)
    assert len(made) == 1
    assert not second_tests


def test_the_verdicts_of_the_correction_are_those_of_the_roots():
    frame = var_frame().cumsum().cumsum().iloc[:30]
    with gvar.errors.silenced(gvar.errors.StabilityWarning):
        fit = gvar.VAR(frame, 1).fit()
    tested = recipe_of(gvar.bootstrap(fit, 60, seed=0)).maker.generate_tested(range(60))
    verdicts = [stable for _, stable in tested]
    assert verdicts == [largest_root(form.system.coefs) <= 1 + 1e-6 for form, _ in tested]
    assert len(set(verdicts)) == 2


@pytest.mark.parametrize("make", [gvar.bootstrap, gvar.posterior])
def test_a_replicate_is_the_same_to_the_last_bit_in_any_batch(make):
    fit = gvar.GVAR(*small_world()).fit()
    maker = recipe_of(make(fit, 12, seed=0)).maker
    whole = maker.generate(range(12))
    parts = [
        form for part in (range(1), range(1, 4), range(4, 12)) for form in maker.generate(part)
    ]
    for one, other in zip(whole, parts, strict=True):
        for name in ("coefs", "sigma", "drift"):
            np.testing.assert_array_equal(getattr(one.system, name), getattr(other.system, name))


def test_results_are_the_same_with_all_some_or_none_kept_and_from_threads(fit, monkeypatch):
    results = []
    whole = 400 * replicates._bytes_kept(fit._form)
    for allowed in (0, int(0.7 * whole), whole):
        monkeypatch.setattr(kept, "_MOST_BYTES", allowed)
        source = gvar.posterior(fit, 400, seed=0)
        gvar.girf(source, "b", horizon=1)
        assert min(allowed, 1) <= recipe_of(source).kept.nbytes <= 2 * allowed
        with ThreadPoolExecutor(2) as pool:
            results += pool.map(lambda one: gvar.girf(one, "a", horizon=3), [source] * 2)
    for result in results[1:]:
        xr.testing.assert_identical(result, results[0])


def test_kept_replicates_are_not_pickled(fit):
    source = gvar.bootstrap(fit, 30, seed=0)
    first = gvar.girf(source, "a", horizon=3)
    copy = pickle.loads(pickle.dumps(source))
    assert recipe_of(source).kept.nbytes > recipe_of(copy).kept.nbytes == 0
    xr.testing.assert_identical(gvar.girf(copy, "a", horizon=3), first)


def test_sets_share_one_allowance_and_the_oldest_gives_way():
    old, recent, new = Kept(), Kept(), Kept()
    with gvar.limits(memory=16 * 100):
        for store in (old, recent, new):
            assert store.fetch(range(4), list, 10, 8) == [0, 1, 2, 3]
        assert [store.nbytes for store in (old, recent, new)] == [0, 40, 40]
        assert new.fetch(range(2, 20), list, 10, 20) == list(range(2, 20))
        assert new.nbytes == 40


def test_a_set_is_not_kept_if_less_than_half_of_it_fits():
    other, store = Kept(), Kept()
    with gvar.limits(memory=16 * 100):
        other.fetch(range(8), list, 10, 8)
        assert store.fetch(range(4), list, 10, 21) == [0, 1, 2, 3]
    assert [other.nbytes, store.nbytes] == [80, 0]


def test_findings_take_spare_room_and_give_way_to_replicates():
    forms, findings, new = Kept(), Kept(), Kept()
    with gvar.limits(memory=16 * 100):
        forms.fetch(range(8), list, 10, 8)
        for key in "abc":
            findings.offer({key: key.upper()}, 10)
        assert [findings.get(key) for key in "abc"] == ["A", "B", None]
        assert forms.nbytes == 80
        new.fetch(range(9), list, 10, 9)
        assert findings.get("a") is None


@pytest.mark.filterwarnings("ignore:Too few draws")
def test_integrated_centres_are_kept_within_the_allowance(fit, monkeypatch):
    shock = gvar.Shock("up", gvar.Sign("a", "+"), gvar.Sign("b", "+"))
    source = gvar.posterior(fit, 6, seed=0)
    roomy, cramped = (gvar.identify(source, shock, draws=20, seed=0) for _ in range(2))
    first = gvar.irf(roomy, 2)
    integrations = counted(monkeypatch, Points, "medians")
    xr.testing.assert_identical(gvar.irf(roomy, 2), first)
    assert not integrations
    monkeypatch.setattr(kept, "allowance", lambda: 0)
    xr.testing.assert_identical(gvar.irf(cramped, 2), first)
    assert len(integrations) == 6
    assert check_identified(cramped, "irf").centres.nbytes == 0


def test_critical_values_correct_no_replicate(fit, monkeypatch):
    from gvar.diagnostics.bootstrap_critical_values import null_draws

    source = gvar.bootstrap(fit, 5, seed=0)
    expected = [form.origin.data[-1] for form in replicates.forms_of(source)]
    corrections = counted(monkeypatch, coefficient_bias.CoefficientBias, "remove")
    np.testing.assert_array_equal(null_draws(fit, source, lambda data: data[-1], 3), expected)
    assert not corrections


def test_each_output_keeps_to_the_limit_that_it_runs_under():
    store = Kept()
    with gvar.limits(memory=16 * 1000):
        store.fetch(range(4), list, 10, 8)
    with gvar.limits(memory=16 * 50):
        store.fetch(range(4), list, 10, 8)
        store.fetch(range(4, 8), list, 10, 8)
    assert store.nbytes == 40
