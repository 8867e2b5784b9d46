"""Built-in datasets. Real ones are read from the folder that GVAR_DATA names, or downloaded."""

from gvar.datasets.example.loader import ExampleWorld, example_world
from gvar.datasets.multi_country import ddps2007, gvar2019, gvar2023
from gvar.datasets.single_country import oil_market, uhlig2005
from gvar.datasets.world import World

__all__ = [
    "ExampleWorld",
    "World",
    "ddps2007",
    "example_world",
    "gvar2019",
    "gvar2023",
    "oil_market",
    "uhlig2005",
]
