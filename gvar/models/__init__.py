"""From data to a reduced form."""

from gvar.models.gvar.model import GVAR, GVARFit
from gvar.models.gvar.options import Dominant
from gvar.models.gvar.unit_results import UnitFit
from gvar.models.reduced_form import ReducedForm
from gvar.models.var import VAR

__all__ = ["GVAR", "VAR", "Dominant", "GVARFit", "ReducedForm", "UnitFit"]
