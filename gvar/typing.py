"""The kinds of input that public functions take, for their annotations."""

import datetime
import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

# "2008Q4", "2008-11", a timestamp, a period, or the number of an undated observation
DateLike: TypeAlias = str | int | datetime.date | np.datetime64 | pd.Period
# (first, last), both included; None leaves that end open
DateWindow: TypeAlias = tuple[DateLike | None, DateLike | None] | slice
Dates: TypeAlias = DateLike | DateWindow | Iterable[DateLike | DateWindow]

# One or more series with a row a date
TimeSeries: TypeAlias = pd.Series | pd.DataFrame | xr.DataArray | xr.Dataset | ArrayLike
# Series by date, country and variable
PanelLike: TypeAlias = xr.DataArray | xr.Dataset
# Weights or flows by country and partner, and perhaps by date
WeightsLike: TypeAlias = pd.DataFrame | xr.DataArray | xr.Dataset
# A size for each country, such as its GDP
CountrySizes: TypeAlias = Mapping[str, float] | pd.Series | xr.DataArray | Literal["equal"]
# Future values by the name of a series: a number, a list, or numbers by date
FuturePaths: TypeAlias = Mapping[Any, Any] | pd.DataFrame | pd.Series | xr.DataArray
MatrixLike: TypeAlias = pd.DataFrame | xr.DataArray | ArrayLike
PathLike: TypeAlias = str | os.PathLike[str]
