import pycountry
import pytest
import xarray as xr

from gvar.data import country_tables
from gvar.data.country_codes import find_country, is_aggregate, spellings, why_unmatched
from gvar.datasets.countries import ISO_CODES
from gvar.errors import LabelError
from gvar.prepare import match_countries


def test_no_spelling_stands_for_two_countries_or_for_a_group():
    for text, country in spellings():
        assert find_country(text) == find_country(text.upper()) == country
        assert not is_aggregate(text)


def test_iso_numbers_match_with_and_without_zeros():
    for entry in pycountry.countries:
        for number in (entry.numeric, int(entry.numeric), float(entry.numeric)):
            assert find_country(number, "iso").iso3 == entry.alpha_3


def test_imf_numbers_are_those_of_the_gvar_database():
    # The database has numbers of its own for the US and China.
    for label, code in ISO_CODES.items():
        if label.isdecimal() and code not in ("US", "CN"):
            assert find_country(label, "imf").iso2 == code
    words = country_tables.IMF_NUMBERS.split()
    assert len(set(words)) == len(words)


@pytest.mark.parametrize(
    ("code", "labels"),
    [
        ("KR", ["Korea", "Korea, Rep.", "Korea, Rep. of", "Rep. of Korea", "South Korea"]),
        ("KP", ["Korea, Dem. People’s Rep.", "Dem. People's Rep. of Korea"]),
        ("CN", ["China, P.R.: Mainland", "China (People's Republic of)"]),
        ("HK", ["China, Hong Kong SAR", "China, P.R.: Hong Kong", "Hong Kong (China)"]),
        ("CD", ["Congo, Dem. Rep. of the", "Dem. Rep. of the Congo"]),
        ("CG", ["Congo, Rep.", "Congo"]),
        ("TR", ["Turkey", "Turkiye", "Türkiye, Rep. of"]),
        ("NL", ["Netherlands, The", "Netherlands (Kingdom of the)"]),
        ("SK", ["Slovak Republic", "Slovak Rep."]),
        ("EA", ["EA19", "Euro area (20 countries)", "Euro area – 20 countries (from 2023)", "U2"]),
        ("NA", ["NA", "NAM"]),
    ],
)
def test_agencies_spellings(code, labels):
    assert {find_country(label).iso2 for label in labels} == {code}


@pytest.mark.parametrize("label", ["Austrlia", "Republic of China", "Virgin Islands", "", "S.U."])
def test_a_near_miss_is_no_match(label):
    assert find_country(label) is None


def test_a_number_needs_its_agency():
    assert find_country(156) is None
    assert find_country(156, "iso").iso2 == "CN"
    assert find_country(156, "imf").iso2 == "CA"
    assert find_country(842, "comtrade").iso2 == "US"
    assert find_country(842, "iso") is None
    assert "numbers='imf' knows 2 of the 2 ('United States', 'Canada')" in why_unmatched(
        [111, 156], None
    )


def test_totals_and_groups_are_known_and_are_no_countries():
    for label in ["World", "W00", "WLD", "Areas, nes", "EU27_2020", "OECD - Total", "0"]:
        assert is_aggregate(label)
        assert find_country(label) is None
    for numbering, numbers in country_tables.AGGREGATE_NUMBERS.items():
        for number in numbers:
            assert is_aggregate(number, numbering)
            assert find_country(number, numbering) is None


def test_a_numbering_is_suggested_only_if_it_knows_more_of_all_the_labels():
    flows = xr.DataArray([1, 2, 3], {"country": [111, 156, 158]})
    for keep in (None, ["US"]):
        with pytest.raises(LabelError, match=r"Did you mean numbers='imf'\? It knows 3 of the 3"):
            match_countries(flows, numbers="iso", countries=keep)
    assert find_country(840, "iso")
    assert "numbers=" not in why_unmatched([840], "imf", [111, 134, 840])
