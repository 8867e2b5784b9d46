"""One summary of a fit: what looks wrong, where, and what to try."""

import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from html import escape

import pandas as pd

from gvar.arguments import size_of_test
from gvar.diagnostics.bootstrap_critical_values import check_replicates
from gvar.diagnostics.checks import Checks
from gvar.diagnostics.tables import data_source, require_fit
from gvar.errors import SpecificationError
from gvar.inference.replicates import Replicates
from gvar.models.reduced_form import ReducedForm

# Each check's name, and what its findings mean.
_MEANING = {
    "roots": "Shocks do not die out as the model assumes, so long horizons are unreliable. Try "
    "differences of trending series, a lower cointegrating rank, or other lags.",
    "sample size": "There are under three dates for each coefficient, so estimates are noisy. Try "
    "fewer lags or foreign variables.",
    "granularity": "These countries are too large, or have too few partners, to take their foreign "
    "variables as given, so effects between countries are unreliable. Add countries, leave these "
    "foreign variables out of the large country's model, or fit one VAR to all the series.",
    "integration": "These series may be I(2), and the cointegrated model assumes I(1) at most. "
    "Consider their growth rates.",
    "serial correlation": "The residuals can be predicted from their own past, so the dynamics "
    "are incomplete. Try more lags.",
    "weak exogeneity": "These series respond to the country's disequilibria, and its model takes "
    "them as given. Leave them out of it, or let it host the global ones.",
    "outliers": "Some residuals are too large to be normal, and may drive the estimates. Check "
    "the data, leave the dates out with `exclude`, or use the wild bootstrap.",
    "cross section": "Residuals still move with the same variable abroad, so shocks are not "
    "country-specific. Add its foreign counterpart, or a global series.",
    "feedback": "Residuals move against those of the main partners, as they do when a country's "
    "shocks move its own foreign variables within the period. Shocks are then not those of one "
    "country. Add countries, or leave the foreign counterpart out of the larger one's model.",
    "stability": "These equations change within the sample (QLR test). Try a shorter sample, a "
    "dummy with `exog`, or the wild bootstrap for a change of variance.",
    "imposed vectors": "The data reject the imposed cointegrating vectors. Impose fewer, or "
    "estimate them.",
}
_COLUMNS = ["check", "country", "variable", "detail", "p_value"]
_SHOWN = 6


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """The result of `summary`. Print it, or filter its findings.

    Attributes:
        findings: A row for each `check`, `country` and `variable` that looks wrong. `p_value` is
            adjusted for the number of tests in the check, and is NaN for rules of thumb.
        passed: The checks that found nothing.
        skipped: The checks that were not made, each with the reason.
        level: The chance of any false alarm in one check.

    Examples:
        >>> gvar.diagnostics.summary(var_fit).level
        0.05
    """

    findings: pd.DataFrame
    passed: tuple[str, ...]
    skipped: Mapping[str, str]
    level: float

    def __repr__(self) -> str:
        wrapped = []
        for line in summary_lines(self, whole="`.findings`"):
            indent = "    " if line.startswith(" ") else ""
            wrapped.append(textwrap.fill(line, 100, subsequent_indent=indent))
        return "\n".join(wrapped)

    def _repr_html_(self) -> str:
        return f"<pre>{escape(repr(self))}</pre>"


def summary_lines(summary: Summary, whole: str) -> Iterator[str]:
    """Yield a summary's text, not yet wrapped. `whole` is where a reader has all the findings."""
    failed = summary.findings["check"].nunique()
    made = failed + len(summary.passed)
    if summary.findings.empty:
        yield f"Nothing looks wrong in {made} checks."
    elif len(summary.findings) == 1:
        yield f"1 finding in 1 of {made} checks."
    else:
        yield f"{len(summary.findings)} findings in {failed} of {made} checks."
    chance = f"{100 * summary.level:g}%"
    yield f"P-values allow for the number of tests. False alarms: {chance} for each check."
    for check, rows in summary.findings.groupby("check", sort=False):
        yield from ("", f"{str(check).capitalize()}. {_MEANING[str(check)]}")
        for row in rows.head(_SHOWN).itertuples():
            place = " ".join(filter(None, (row.country, row.variable))) or "the model"
            yield f"  {place}: {row.detail}{_chance(row.p_value)}"
        if len(rest := rows.iloc[_SHOWN:]):
            places = ", ".join(
                rest["country"].where(rest["country"] != "", rest["variable"]).unique()
            )
            yield f"  and {len(rest)} more, in {places}; see {whole}"
    yield ""
    if summary.passed:
        yield f"Passed: {', '.join(summary.passed)}."
    if summary.skipped:
        yield "Not checked:"
        yield from (f"  {check}: {reason}" for check, reason in summary.skipped.items())


def summary(
    fit: ReducedForm,
    *,
    replicates: Replicates | None = None,
    level: float = 0.05,
    significance: float | None = None,
) -> Summary:
    """Say in plain words what looks wrong with a fit, and in which country.

    Among a hundred sound equations, five fail a 5% test. So each check adjusts its p-values for
    its number of tests (Holm 1979), and reports only what chance does not explain.

    Args:
        fit: A fitted GVAR or VAR.
        replicates: `gvar.bootstrap(fit, ...)`, to check stability and imposed vectors as well.
        level: The chance of any false alarm in one check.
        significance: Another name for `level`.

    Examples:
        >>> list(gvar.diagnostics.summary(var_fit).findings.columns)
        ['check', 'country', 'variable', 'detail', 'p_value']
    """
    checks = Checks(require_fit(fit, "summary"), replicates, size_of_test(level, significance))
    if replicates is not None:
        check_replicates(checks.fit, replicates)
    rows = []
    passed = []
    skipped = {}
    for name in _MEANING:
        try:
            found = list(getattr(checks, name.replace(" ", "_"))())
        except SpecificationError as reason:
            skipped[name] = str(reason).split(". ")[0].rstrip(".") + "."
            continue
        rows += [{"check": name, **asdict(x)} for x in sorted(found, key=lambda x: x.p_value)]
        if not found:
            passed.append(name)
    findings = pd.DataFrame(rows, columns=_COLUMNS).astype({"p_value": float})
    findings.attrs.update(data_source(fit))
    return Summary(findings, tuple(passed), skipped, checks.level)


def _chance(p_value: float) -> str:
    if pd.isna(p_value):
        return ""
    if p_value < 0.001:
        return " (p < 0.001)"
    return f" (p = {p_value:.3f})"
