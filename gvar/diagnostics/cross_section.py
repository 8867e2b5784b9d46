"""How much each country's series move with the same series abroad."""

import numpy as np
import pandas as pd

from gvar.arrays import FloatArray
from gvar.data.panel import GLOBAL
from gvar.diagnostics.sources import Source, included_dates, observed, residual_series
from gvar.diagnostics.tables import names_its_source, sample_rows, table
from gvar.errors import SpecificationError
from gvar.models.reduced_form import ReducedForm, form_of


@names_its_source
def pairwise_correlations(source: Source) -> pd.DataFrame:
    """Return each series' mean correlation with the same variable in the other countries.

    For country i of N that is Σ_{j≠i} corr(x_it, x_jt) / (N − 1), as in Dées, di Mauro, Pesaran
    and Smith (2007).

    The columns are `levels`, `differences` and, for a fit, the country models' `residuals`; these
    should be near zero if the foreign variables capture what countries have in common. A fit's
    data are cut to the dates of those residuals, and changes to or from an excluded date are left
    out. In a panel, each pair uses the dates it shares.

    Args:
        source: A panel, or a fitted GVAR.

    Examples:
        >>> list(gvar.diagnostics.pairwise_correlations(fit).columns)
        ['levels', 'differences', 'residuals', 'note']
    """
    labels, values = observed(source, "pairwise_correlations")
    national = [i for i, label in enumerate(labels) if len(label) == 2 and label[0] != GLOBAL]
    if not national:
        raise SpecificationError(
            "There are no countries to compare. Pairwise correlations need a panel or a GVAR."
        )
    labels = [labels[i] for i in national]
    versions = {}
    if isinstance(source, ReducedForm) and form_of(source).estimator is not None:
        residuals = residual_series(source)
        dates = min(len(residuals[label]) for label in labels)
        values = np.where(included_dates(source, len(values))[:, None], values, np.nan)
        values = values[sample_rows(source, dates)[0] :]
        versions["residuals"] = np.column_stack([residuals[label][-dates:] for label in labels])
    levels = values[:, national]
    versions = {"levels": levels, "differences": np.diff(levels, axis=0), **versions}
    variables = np.array([variable for _, variable in labels])
    frame = table(dict.fromkeys(labels, dict.fromkeys(versions, np.nan)))
    for variable in dict.fromkeys(variables):
        same = variables == variable
        for name, version in versions.items():
            frame.loc[same, name] = _mean_correlations(version[:, same])
    alone = [np.sum(variables == variable) == 1 for variable in variables]
    notes = np.where(frame.isna().any(axis=1), "constant, or shares too few dates", "")
    return frame.assign(note=np.where(alone, "no other country has this variable", notes))


def _mean_correlations(values: FloatArray) -> FloatArray:
    pairs = pd.DataFrame(values).corr(min_periods=3)
    return np.asarray(pairs.mask(np.eye(len(pairs), dtype=bool)).mean())
