"""Replicates, stored as the call that made them and a fingerprint of what it drew.

Chains take long to run, so their draws are stored too.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from gvar.analysis.modal_model import CredibleSetForms
from gvar.blas import single_threaded_blas
from gvar.errors import StorageError
from gvar.inference.bootstrap import bootstrap
from gvar.inference.mcmc.chains import BlockDraws
from gvar.inference.mcmc.forms import SampledForms
from gvar.inference.mcmc.regressors import regressors_of
from gvar.inference.mcmc.sample import PosteriorSample, lasting_cautions, sampled_forms
from gvar.inference.posterior import posterior, posterior_form, sampler_settings, unstable_policy
from gvar.inference.replicates import Call, Recipe, Replicates, estimate_of, recipe_of
from gvar.models import GVAR, VAR
from gvar.models.dynamics import lagged_effect
from gvar.models.form import Form
from gvar.models.reduced_form import ReducedForm
from gvar.models.system import LinkedSystem
from gvar.storage.codecs.base import (
    Codec,
    Fields,
    Fingerprint,
    Loading,
    Saving,
    attempt,
    by_arguments,
    check_options,
    digest,
    matches,
)
from gvar.storage.values import UnknownContent, refuse

_CALLS: dict[str, Callable[..., Replicates]] = {"bootstrap": bootstrap, "posterior": posterior}
_CREDIBLE_SET = "credible_set"
_OTHER_MEMBERS = (
    "The members of the saved credible set were chosen among posterior draws that this version of "
    "gvar does not repeat. Call `credible_set` again."
)


@dataclass(frozen=True)
class _Lost:
    """Stands in for replicates that cannot be drawn again, and says why."""

    reason: str

    def generate(self, indices: range) -> list[Form]:
        raise StorageError(self.reason)


def _encode(replicates: Replicates, saving: Saving) -> Fields:
    recipe = recipe_of(replicates)
    maker = recipe.maker
    call: str
    source: ReducedForm | VAR | GVAR | Replicates | None = None
    if recipe.call is not None:
        call = recipe.call.function
        source = recipe.call.fit
        options = dict(recipe.call.options)
    elif isinstance(maker, CredibleSetForms | _Lost):
        call = _CREDIBLE_SET
        options = {"replications": len(replicates)}
        if isinstance(maker, CredibleSetForms):
            source = maker.replicates
            options["members"] = maker.numbers
    else:
        refuse(f"Replicates from a {type(maker).__name__}")
    fingerprint = None if call == _CREDIBLE_SET else _fingerprint(replicates)
    return {
        "call": call,
        "source": source,
        "options": options,
        "estimate": replicates.estimate,
        "attributes": recipe.record,
        "fingerprint": fingerprint,
    }


def _decode(fields: Fields, loading: Loading) -> Replicates:
    name = fields["call"]
    fit = fields["source"]
    options = fields["options"]
    if name == _CREDIBLE_SET:
        return _decode_members(fields, loading)
    if name not in _CALLS:
        raise UnknownContent(f"replicates from {name!r}")
    check_options(_CALLS[name], options)
    replicates, refusal = attempt(_CALLS[name], fit, **options)
    if refusal is not None:
        reason = f"This version of gvar cannot draw the saved replicates again. {refusal}"
        return _lost(fields, reason, loading, Call(name, fit, options))
    change = fields.get("known_change")
    if change is None and not _matches(replicates, fields["fingerprint"] or {}):
        change = (
            "The saved seed gives other replicates here than it did when they were saved, so "
            "bands will differ. NumPy or gvar has changed since."
        )
    if fields["estimate"] is not None:
        replicates = replace(replicates, estimate=fields["estimate"])
    if change is not None:
        loading.notes.append(change)
        loading.changed.append(replicates)
    return replicates


def _encode_sample(sample: PosteriorSample, saving: Saving) -> Fields:
    forms = sampled_forms(sample)
    fields = _encode(sample, saving)
    del fields["call"]
    regressors = [block.names for block in regressors_of(forms.form)]
    # The defaults of a later version must not regroup the draws.
    lengths = {name: getattr(forms.settings, name) for name in ("chains", "burn_in", "thin")}
    return fields | {
        "lengths": lengths,
        "blocks": forms.blocks,
        "equations": forms.equations,
        "regressors": regressors,
        "row": forms.row,
    }


def _decode_sample(fields: Fields, loading: Loading) -> Replicates:
    options = fields["options"]
    check_options(posterior, options)
    call = Call("posterior", fields["source"], options)
    form, refusal = attempt(posterior_form, call.fit)
    if refusal is None and [block.names for block in regressors_of(form)] != fields["regressors"]:
        refusal = "Their model would have other regressors."
    if refusal is not None:
        reason = f"This version of gvar cannot make reduced forms of the saved draws. {refusal}"
        return _lost(fields, reason, loading, call)
    settings = sampler_settings(options)
    assert settings is not None
    settings = replace(settings, **fields["lengths"])
    forms = SampledForms(
        form, settings, fields["equations"], fields["blocks"], options["seed"], fields["row"]
    )
    count = options["replications"]
    recipe = Recipe(forms, count, unstable_policy(call), fields["attributes"], call)
    sample = PosteriorSample(fields["estimate"], recipe)
    # Long runs are often made elsewhere, by a job whose warnings nobody has read.
    loading.cautions.extend(lasting_cautions(forms))
    if not _matches(sample, fields["fingerprint"]):
        loading.notes.append(
            "The saved draws give other reduced forms here than they did when they were saved, so "
            "bands will differ. NumPy or gvar has changed since."
        )
        loading.changed.append(sample)
    return sample


def _decode_members(fields: Fields, loading: Loading) -> Replicates:
    source = fields["source"]
    options = fields["options"]
    # In other reduced forms the saved rotations would not even meet the restrictions.
    if source is None or source in loading.changed:
        return _lost(fields, _OTHER_MEMBERS, loading)
    members = CredibleSetForms(source, options["members"])
    count = options["replications"]
    return Replicates(fields["estimate"], Recipe(members, count, "keep", fields["attributes"]))


def _lost(fields: Fields, reason: str, loading: Loading, call: Call | None = None) -> Replicates:
    estimate = fields["source"] if fields["estimate"] is None else fields["estimate"]
    count = fields["options"]["replications"]
    replicates = Replicates(
        estimate, Recipe(_Lost(reason), count, "keep", fields["attributes"], call)
    )
    loading.notes.append(reason)
    loading.changed.append(replicates)
    return replicates


def _matches(replicates: Replicates, saved: Fingerprint) -> bool:
    return matches(_fingerprint(replicates, by_products="lagged 0" in saved), saved)


def _fingerprint(replicates: Replicates, by_products: bool | None = None) -> Fingerprint | None:
    """Digest the first, the middle and the last replicate.

    A large model's matrices are not formed: their products with a fixed vector stand for them.
    """
    if by_products is None:
        by_products = isinstance(estimate_of(replicates).system, LinkedSystem)
    if isinstance(recipe_of(replicates).maker, _Lost):
        return None
    found = {}
    for index in sorted({0, len(replicates) // 2, len(replicates) - 1}):
        with single_threaded_blas():
            system = recipe_of(replicates).form(index).system
        if by_products:
            probe = np.cos(np.arange(system.size))[:, None]
            past = probe / np.arange(1, system.lags + 1)[:, None, None]
            found[f"lagged {index}"] = digest(lagged_effect(system.dynamics, past))
            found[f"covaried {index}"] = digest(system.sigma_times(probe))
        else:
            found[f"coefs {index}"] = digest(system.coefs)
            found[f"sigma {index}"] = digest(system.sigma)
        found[f"drift {index}"] = digest(system.drift)
    return found


_FIELDS = ("call", "source", "options", "estimate", "attributes", "fingerprint", "known_change")
_SAMPLE_FIELDS = (
    *("source", "options", "estimate", "attributes", "fingerprint"),
    *("lengths", "blocks", "equations", "regressors", "row"),
)
CODECS = (
    Codec("replicates", (Replicates,), _FIELDS, _encode, _decode),
    Codec("posterior_sample", (PosteriorSample,), _SAMPLE_FIELDS, _encode_sample, _decode_sample),
    by_arguments(
        "block_draws", BlockDraws, "slopes triangle log_variances outliers process inclusion"
    ),
)
