"""From reduced forms and identified shocks to datasets."""

from gvar.analysis import accessor  # noqa: F401  (importing it registers `result.gvar`)
