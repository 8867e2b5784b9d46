"""The country models of a GVAR, and their foreign variables."""

from collections.abc import Sequence

from gvar.arrays import FloatArray
from gvar.diagnostics.tables import Label, require_fit
from gvar.errors import SpecificationError
from gvar.models.gvar.foreign import unused_foreign
from gvar.models.gvar.results import GVARFit
from gvar.models.gvar.unit_results import UnitFit
from gvar.models.reduced_form import form_of


def require_gvar(fit: object, purpose: str, subject: str = "foreign variables") -> GVARFit:
    """Return `fit`, saying why a plain VAR has nothing to test."""
    checked = require_fit(fit, purpose)
    if not isinstance(checked, GVARFit):
        raise SpecificationError(f"A plain VAR has no {subject}. `{purpose}` needs a GVAR.")
    return checked


def linked_countries(fit: GVARFit) -> list[UnitFit]:
    """Return the country models that take foreign or global series as given."""
    found = [unit for unit in fit.units.values() if unit._unit.exogenous]
    if not found:
        raise SpecificationError("No country model of this GVAR has a foreign or global series.")
    return found


def foreign_series(fit: object) -> dict[Label, FloatArray]:
    """Return every weighted mean in the model, such as ("US", "y*"), and the dominant unit's."""
    checked = require_gvar(fit, "of='foreign'")
    size = len(form_of(checked).series)
    found = {
        (name, variable): values.to_numpy()
        for name, unit in checked.units.items()
        for row, (variable, values) in zip(
            unit._unit.foreign.rows, unit.foreign.items(), strict=True
        )
        if row >= size
    }
    if not found:
        raise SpecificationError("No model of this GVAR has a foreign variable.")
    return found  # type: ignore[return-value]


def further_foreign(fit: GVARFit, variables: Sequence[str]) -> dict[str, list[FloatArray]]:
    """Return, for each country, those of these foreign variables that its model leaves out."""
    found: dict[str, list[FloatArray]] = {country: [] for country in fit.countries}
    for variable in variables:
        for country, values in unused_foreign(fit, variable).items():
            if f"{variable}*" not in fit.unit(country)._unit.foreign.names:
                found[country].append(values.to_numpy())
    return found
