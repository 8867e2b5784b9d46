"""The steps between reading and fitting. Each returns new data, and leaves its input alone."""

from gvar.prepare.countries import match_countries
from gvar.prepare.display_names import with_names
from gvar.prepare.exchange_rates import effective_rates
from gvar.prepare.frequency import to_frequency
from gvar.prepare.imputation import fill, splice
from gvar.prepare.joining import join
from gvar.prepare.spans import availability
from gvar.prepare.variables import deflate, log, standard_variables

__all__ = [
    "availability",
    "deflate",
    "effective_rates",
    "fill",
    "join",
    "log",
    "match_countries",
    "splice",
    "standard_variables",
    "to_frequency",
    "with_names",
]
