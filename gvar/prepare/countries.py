"""One spelling for the countries of panels, flows and weights."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from gvar.arguments import as_labels, check_choice, check_label, listing
from gvar.data.country_codes import (
    Numbering,
    Spelling,
    as_number,
    find_country,
    group_listing,
    is_aggregate,
    why_unmatched,
)
from gvar.data.country_tables import GROUPS_AS_COUNTRIES
from gvar.data.pairs import PAIR
from gvar.data.panel import GLOBAL, distinct_labels
from gvar.errors import DataError, DataWarning, LabelError, SpecificationError, warn
from gvar.prepare.inputs import Labels

_IN_EVERY_EURO_AREA = ("AT", "BE", "DE", "ES", "FI", "FR", "IT", "NL")


def match_countries(
    data: xr.DataArray,
    *,
    to: Spelling = "iso2",
    numbers: Numbering | None = None,
    countries: Labels = None,
    names: Mapping[Any, str] | None = None,
) -> xr.DataArray:
    """Put the countries of a panel, flows, weights or sizes under one kind of label.

    ISO 3166 codes and names match, as do the spellings of the IMF, World Bank, OECD, Eurostat,
    BIS and Comtrade. The euro area is "EA". Nothing is guessed: a label that does not match is
    refused by name. Totals and groups, such as "World", are left out with a warning.

    Args:
        data: Anything with a dim `country`, and perhaps `partner`.
        to: Two letters ("iso2"), three ("iso3"), or the "name".
        numbers: Whose numbers the labels are: "iso", "imf" or "comtrade" (also for BACI). They
            need this, since 156 is China to ISO and Canada to the IMF.
        countries: Those to keep, in this order and in any spelling. Other labels need not match.
            World series are kept.
        names: The new label of any that does not match, or should not, as in `{490: "TW"}`.

    Examples:
        >>> coded = panel.sel(country=["US", "JP"]).assign_coords(country=[111, 158])
        >>> gvar.prepare.match_countries(coded, numbers="imf")["country"].values.tolist()
        ['US', 'JP']
    """
    check_choice(to, Spelling, "to")
    if numbers is not None:
        check_choice(numbers, Numbering, "numbers")
    if not isinstance(data, xr.DataArray) or "country" not in data.indexes:
        raise DataError(
            "match_countries takes a DataArray with a labelled dim `country`, as from "
            "gvar.read_panel or gvar.read_flows."
        )
    old = {
        dim: distinct_labels(data[dim].to_numpy(), dim, "the data")
        for dim in PAIR
        if dim in data.indexes
    }
    given = list(dict.fromkeys(label for side in old.values() for label in side))
    own = _own_names(names, given)
    new = {GLOBAL: GLOBAL}
    for label in given:
        if label in own:
            new[label] = own[label]
        elif country := find_country(label, numbers):
            new[label] = country.spelled(to)
    groups = [label for label in given if label not in new and is_aggregate(label, numbers)]
    unmatched = [label for label in given if label not in new and label not in groups]

    wanted = None
    if countries is not None:
        wanted = [_spelled(x, new, to, numbers) for x in as_labels(countries, "countries")]
        if not wanted:
            raise SpecificationError("countries names no country.")
    elif unmatched:
        raise LabelError(
            f"{why_unmatched(unmatched, numbers, given)} Give a label of your own by "
            f"names={{{unmatched[0]!r}: ...}}, or choose those to keep by countries=[...].",
            label=unmatched,
        )
    elif groups:
        warn(DataWarning(_why_left_out(groups, new, to, numbers)))

    for dim, side in old.items():
        position_of = _positions(side, new, own, wanted, dim)
        if absent := [label for label in wanted or () if label not in position_of]:
            reason = why_unmatched(unmatched, numbers, given) if unmatched else ""
            if groups:
                reason += f" {_why_left_out(groups, new, to, numbers)}"
            raise LabelError(
                f"The data has no {dim} {listing(absent)}. {reason.strip()}".strip(), label=absent
            )
        order = list(dict.fromkeys([*(wanted or ()), *position_of]))
        if not order:
            raise LabelError(f"No {dim} is left: {listing(side)} are all totals or groups.")
        data = data.isel({dim: [position_of[label] for label in order]})
        data = data.assign_coords({dim: order})
    if "partner" in old:
        _warn_of_double_counting(list(data.get_index("partner")))
    return data


def _why_left_out(
    groups: list[str], new: dict[str, str], to: Spelling, numbers: Numbering | None
) -> str:
    message = f"These are totals or groups, and are left out: {group_listing(groups, numbers, 20)}."
    by_number = {(numbers, as_number(label)): label for label in groups}
    for number, (code, files) in GROUPS_AS_COUNTRIES.items():
        country = find_country(code)
        if number in by_number and country and country.spelled(to) not in new.values():
            label = by_number[number]
            return (
                f"{message} In {files}, {label!r} stands for {country.name}. To keep it as that, "
                f"pass names={{{label!r}: {country.spelled(to)!r}}}."
            )
    return f"{message} To keep one, give it a label by names={{{groups[0]!r}: ...}}."


def _own_names(names: Mapping[Any, str] | None, given: list[str]) -> dict[str, str]:
    if names is None:
        return {}
    if not isinstance(names, Mapping) or not all(isinstance(x, str) for x in names.values()):
        raise SpecificationError(f"names maps labels to text, as in {{490: 'TW'}}, not {names!r}.")
    for label in names:
        check_label(str(label), given, "country", "the data")
    return {str(label): name for label, name in names.items()}


def _spelled(label: str, new: dict[str, str], to: Spelling, numbers: Numbering | None) -> str:
    """Return a wanted country as the result spells it."""
    if label in new.values():
        return label
    if label in new:
        return new[label]
    if country := find_country(label, numbers):
        return country.spelled(to)
    return label


def _positions(
    side: list[str], new: dict[str, str], own: dict[str, str], wanted: list[str] | None, dim: str
) -> dict[str, int]:
    """Return the position of each label that is kept, by its new spelling."""
    position_of: dict[str, int] = {}
    for position, label in enumerate(side):
        if label not in new or (wanted is not None and new[label] not in (*wanted, GLOBAL)):
            continue
        first = position_of.setdefault(new[label], position)
        if first != position and {side[first], label} & set(own):
            raise LabelError(
                f"With names=, {side[first]!r} and {label!r} are both {new[label]!r}. Correct "
                "names=. To make a region of countries, use regions= in gvar.trade_weights or "
                "gvar.aggregate."
            )
        if first != position:
            raise LabelError(
                f"{side[first]!r} and {label!r} are both {new[label]!r}. Leave one out by "
                f"`.drop_sel({dim}={label!r})`, or give it another label by `names=`."
            )
    return position_of


def _warn_of_double_counting(partners: list[str]) -> None:
    label_of = {country.iso2: label for label in partners if (country := find_country(label))}
    members = [label_of[code] for code in _IN_EVERY_EURO_AREA if code in label_of]
    if "EA" in label_of and members:
        warn(
            DataWarning(
                f"The partners hold both the euro area and its members {listing(members)}, so "
                "their trade counts twice. Keep one or the other by countries=[...]."
            )
        )
