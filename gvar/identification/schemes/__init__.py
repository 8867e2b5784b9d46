"""Schemes that identify shocks exactly."""

from gvar.identification.schemes.heteroskedastic import Heteroskedastic
from gvar.identification.schemes.long_run import LongRun
from gvar.identification.schemes.max_share import MaxShare, News
from gvar.identification.schemes.proxy import Proxy
from gvar.identification.schemes.recursive import Recursive
from gvar.identification.schemes.short_run import ShortRun

__all__ = ["Heteroskedastic", "LongRun", "MaxShare", "News", "Proxy", "Recursive", "ShortRun"]
