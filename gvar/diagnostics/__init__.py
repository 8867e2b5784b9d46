"""Tests on data and fits, as labelled tables."""

from gvar.diagnostics.cross_section import pairwise_correlations
from gvar.diagnostics.granger import Fundamentalness, fundamentalness
from gvar.diagnostics.impact_elasticities import contemporaneous_effects
from gvar.diagnostics.normality import descriptives, normality
from gvar.diagnostics.report import Summary, summary
from gvar.diagnostics.serial_correlation import serial_correlation
from gvar.diagnostics.structural_breaks import stability
from gvar.diagnostics.unit_root_tests import unit_roots
from gvar.diagnostics.vector_tests import vector_tests
from gvar.diagnostics.weak_exogeneity import weak_exogeneity, weak_exogeneity_orders
from gvar.models.rank_null import rank_critical_value, rank_pvalue

__all__ = [
    "Fundamentalness",
    "Summary",
    "contemporaneous_effects",
    "descriptives",
    "fundamentalness",
    "normality",
    "pairwise_correlations",
    "rank_critical_value",
    "rank_pvalue",
    "serial_correlation",
    "stability",
    "summary",
    "unit_roots",
    "vector_tests",
    "weak_exogeneity",
    "weak_exogeneity_orders",
]
