"""The published datasets for plain VARs."""

import numpy as np
import pandas as pd

from gvar.arguments import check_flag
from gvar.data.panel import as_frame
from gvar.data.readers import read_series
from gvar.datasets.fetch import fetch


def oil_market(*, instrument: bool = False) -> pd.DataFrame:
    """Return Kilian's (2009) monthly oil market data, 1973-02 to 2007-12.

    The columns are `production` (growth of world crude output in per cent a month; the source's
    annualised figure divided by 12), `activity` (the index of real activity) and `price` (the log
    real price of oil, times 100). They come from the replication files of Montiel Olea, Stock
    and Watson.

    Args:
        instrument: Adds `shortfall`, Kilian's (2008) exogenous OPEC production shortfall, which
            is NaN after 2004-09. Pass it to `Proxy`, and leave it out of the VAR.

    Examples:
        >>> list(gvar.datasets.oil_market(instrument=True))
        ['production', 'activity', 'price', 'shortfall']
    """
    check_flag(instrument, "instrument")
    values = np.loadtxt(fetch("oil-market", "data.txt")) / [12, 1, 1]
    time = pd.period_range("1973-02", periods=len(values), freq="M")
    frame = as_frame(pd.DataFrame(values, time, ["production", "activity", "price"]))
    if instrument:
        shortfall = np.loadtxt(fetch("oil-market", "ExternalIV.txt"))
        frame["shortfall"] = pd.Series(shortfall, frame.index[: len(shortfall)])
    frame.attrs["source"] = "Kilian (2008, 2009), as compiled by Montiel Olea, Stock and Watson"
    return frame


def uhlig2005() -> pd.DataFrame:
    """Return Uhlig's (2005) monthly US data, 1965-01 to 2003-12, from Cesa-Bianchi's VAR Toolbox.

    The columns are real GDP `y`, its deflator `pi`, commodity prices `comm`, total reserves `res`
    and non-borrowed reserves `nbres`, each 100 times the log, and the federal funds rate `ff`.

    Examples:
        >>> gvar.datasets.uhlig2005().shape
        (468, 6)
    """
    frame = read_series(fetch("us-macro", "Uhlig2005_Data.xlsx"))
    frame[["y", "pi", "comm", "res", "nbres"]] *= 100
    frame.attrs["source"] = "Uhlig (2005), as compiled for Cesa-Bianchi's VAR Toolbox"
    return frame
