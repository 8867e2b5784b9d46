"""From a fit to replicates of it."""

from gvar.inference.band_coverage import coverage
from gvar.inference.bayes import posterior
from gvar.inference.replicates import Replicates
from gvar.inference.resampling import bootstrap

__all__ = ["Replicates", "bootstrap", "coverage", "posterior"]
