"""Replicates, stored as the call that made them and a fingerprint of what it drew."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from gvar.analysis.modal_model import CredibleSetForms
from gvar.blas import single_threaded_blas
from gvar.errors import StorageError
from gvar.inference.bootstrap import bootstrap
from gvar.inference.posterior import posterior
from gvar.inference.replicates import Call, Recipe, Replicates, recipe_of
from gvar.models.form import Form
from gvar.models.reduced_form import ReducedForm
from gvar.storage.codecs.base import (
    Codec,
    Fields,
    Fingerprint,
    Loading,
    Saving,
    attempt,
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
    source: ReducedForm | Replicates | None = None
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
    return {
        "call": call,
        "source": source,
        "options": options,
        "estimate": replicates.estimate,
        "attributes": recipe.record,
        "fingerprint": None if call == _CREDIBLE_SET else _fingerprint(replicates),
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
    if change is None and not matches(_fingerprint(replicates), fields["fingerprint"] or {}):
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


def _fingerprint(replicates: Replicates) -> Fingerprint | None:
    """Digest the first, the middle and the last replicate."""
    if isinstance(recipe_of(replicates).maker, _Lost):
        return None
    found = {}
    for index in sorted({0, len(replicates) // 2, len(replicates) - 1}):
        with single_threaded_blas():
            system = recipe_of(replicates).form(index).system
        found[f"coefs {index}"] = digest(system.coefs)
        found[f"sigma {index}"] = digest(system.sigma)
        found[f"drift {index}"] = digest(system.drift)
    return found


_FIELDS = ("call", "source", "options", "estimate", "attributes", "fingerprint", "known_change")
CODECS = (Codec("replicates", (Replicates,), _FIELDS, _encode, _decode),)
