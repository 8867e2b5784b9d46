"""Where the built-in datasets come from: pinned addresses and SHA-256 hashes."""
# ruff: noqa: E501

from typing import NamedTuple

HOST = "https://raw.githubusercontent.com"
_BGVARS = "franzmohr/bgvars/40f25c7e27fa836a9ce888bc3c348e569474ee61/data-raw"


class Folder(NamedTuple):
    """A path under `HOST`, and the hash of each file in it."""

    path: str
    hashes: dict[str, str]


FOLDERS = {
    "ddps2007": Folder(
        f"{_BGVARS}/dees2007",
        {
            "data26.xls": "683d3f4840c62d99dead3a3d0fcf453ba0ec220392288991a6f61f33c20ed2aa",
            "tradematrix8003.xls": "2b925fe197f0850d4c57e39164730d6cd0b853ff2b49f0b78a6fe9ecf4463704",
            "pppgdp9901.XLS": "2d3a148632ae61f72043dfd91577851cc0f99991e37e9baabc2678be5554fbf7",
        },
    ),
    "gvar2019": Folder(
        f"{_BGVARS}/gvar2019",
        {
            "Country Data (1979Q2-2019Q4).xls": "5ce1309f31fde0c0cf6f9d18e68ed24e3b956b9f6d1d44adfee53f1e65bc5c84",
            "Trade Flows (1980-2016).xls": "84ff3f55470ae7a139e8456f5182ffacab84f69e5a25867e06d2d992a6b613c1",
            "PPP-GDP WDI (1990-2018).xls": "81fe365fc0f2a421057a3f4f4b0e57de84d126551aca53115e1b30eba2d96681",
        },
    ),
    # A third party's copy of doi:10.17632/kfp5fhgkvf.1 (CC BY 4.0)
    "gvar2023": Folder(
        "bellomuhammadadeiza/japan-macroeconomic-outlook/c6ca4e765adc47d7987e61e37805e691df2a6287/resources",
        {
            "CountryData1979Q2-2023Q3.xls": "30276de61cff5d7b35130a1e107441bbc33318c8668e4b97ed08c9247344a61a",
        },
    ),
    "oil-market": Folder(
        "jm4474/SVARIV/9de57139c517dc161496af06196a0915bd2aa0f9/Data/Oil",
        {
            "data.txt": "ad0a6cf61ee4483bf0e4f1db8dc0ba8b53fc369227bda5a5fc15ae5e7aff2015",
            "ExternalIV.txt": "57bd927ca42162455134bf0e59c5f24c17154cb35e6680b10acd1f0b86459e54",
        },
    ),
    "us-macro": Folder(
        "ambropo/VAR-Toolbox/7695feb9c72812e6f6f08c1288ccc8b927af0aa7/v3dot0/Replic/Uhlig2005",
        {
            "Uhlig2005_Data.xlsx": "db00bb6b419e2dc61e310b15c52d62bcd523be5aa8dad3f71ba5c867e0560fca",
        },
    ),
}
