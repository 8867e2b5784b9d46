"""Where the example world's files are, and how they are written."""

from pathlib import Path

import pandas as pd

from gvar.datasets.example.economies import ECONOMIES, YEARS
from gvar.datasets.example.simulation import FIRST_QUARTER, QUARTERS, SERIES, Simulation
from gvar.errors import DatasetError

SOURCE = "Simulated by gvar for its example world; not real data"
PANEL = "country_data"
FLOWS = "weights/trade_flows.csv"
GDP = "weights/sizes/gdp.csv"


def find_root() -> Path:
    """Return the folder that holds country_data/ and weights/: this package, or the checkout."""
    package = Path(__file__).parent
    for root in (package, package.parents[2]):
        if (root / PANEL).is_dir() and (root / FLOWS).is_file():
            return root
    raise DatasetError(
        f"The example world's files are neither in {package} nor in {package.parents[2]}. "
        "Install gvar-macro again, or in a checkout run `python -m gvar.datasets.example .`"
    )


def quarters() -> pd.PeriodIndex:
    """Return the dates of the panel."""
    return pd.period_range(FIRST_QUARTER, periods=QUARTERS, freq="Q", name="date")


def render(world: Simulation) -> dict[str, str]:
    """Return the text of each file, by its path."""
    levels = pd.DataFrame(world.levels, quarters(), pd.MultiIndex.from_tuples(SERIES))
    files = {f"{PANEL}/{code}.csv": _csv(levels[code], 6) for code in levels.columns.unique(0)}
    codes = list(ECONOMIES)
    reporters = pd.MultiIndex.from_product([YEARS, codes], names=["year", "country"])
    files[FLOWS] = _csv(pd.DataFrame(world.flows.reshape(-1, len(codes)), reporters, codes), 0)
    files[GDP] = _csv(pd.DataFrame(world.gdp, pd.Index(YEARS, name="year"), codes), 1)
    return files


def _csv(table: pd.DataFrame, decimals: int) -> str:
    body = table.to_csv(float_format=f"%.{decimals}f", lineterminator="\n")
    return f"# Source: {SOURCE}\n{body}"
