"""From format 1, which stored the fields of the classes of version 0.1.0, to format 2."""

from collections.abc import Callable

import numpy as np

from gvar.storage.codecs.base import digest
from gvar.storage.upgrade.format1_samples import series_and_sample
from gvar.storage.values import Node, Reader, UnknownContent, Writer

Fields = dict[str, Node]

# What is known to be drawn differently since 0.1.0. Its files hold too little to find out.
_BOOTSTRAP = (
    "These bootstrap replicates were saved by gvar 0.1.0, and are drawn again with this version's "
    "default, correction='bias'. Bands will differ from those that it gave, and so will point "
    "results under `bias_correction`. For plain replicates, call `bootstrap` with "
    "correction='none'."
)
_POSTERIOR = (
    "This posterior was saved by gvar 0.1.0. This version also draws the cointegrating vectors, "
    "and keeps moving weights out of the covariance, so bands will differ from those that it gave."
)
_SHOCKS = (
    "These shocks were saved by gvar 0.1.0, and are drawn again in each replicate. Their bands may "
    "differ from those that it gave, if the covariance is nearly singular or a restricted response "
    "is zero up to rounding."
)


def to_format_2(tree: Node, arrays: list[np.ndarray]) -> tuple[Node, list[np.ndarray]]:
    step = _Step(arrays)
    return step.node(tree), step.writer.arrays


class _Step:
    """Rewrites nodes from the leaves up, so each method gets parts that are in format 2."""

    def __init__(self, arrays: list[np.ndarray]) -> None:
        self.writer = Writer()
        self.writer.arrays = list(arrays)
        self.value = Reader(self.writer.arrays).value
        self._lambdas = 0

    def node(self, node: Node) -> Node:
        if isinstance(node, list):
            return [self.node(item) for item in node]
        if not isinstance(node, dict):
            return node
        ((tag, contents),) = node.items()
        parts = self.node(contents)
        rewrites: dict[str, Callable[..., Node]] = {
            "object": self._object,
            "form": self._form,
            "fit": self._fit,
            "replicates": self._replicates,
            "listed_replicates": self._credible_set,
            "identified": self._identified,
            "tuple": self._tuple,
        }
        if tag in rewrites:
            return rewrites[tag](*parts)
        return {tag: parts}

    def _tuple(self, *items: Node) -> Node:
        # A column whose zone pandas could not name. Each date has its offset, so UTC is exact.
        if len(items) == 2 and isinstance(items[0], dict) and isinstance(dtype := items[1], str):
            unit, _, zone = dtype.partition(", ")
            if unit.startswith("datetime64[") and "(" in zone:
                return {"tuple": [items[0], f"{unit}, UTC]"]}
        return {"tuple": list(items)}

    def _object(self, kind: str, state: Node) -> Node:
        fields = _fields(state)
        # These were read by truthiness, so that cumulative=["y"] summed every variable.
        if kind in ("MaxShare", "News", "Futures"):
            fields["cumulative"] = bool(self.value(fields["cumulative"]))
        elif kind == "VAR":
            fields["seasonal"] = bool(self.value(fields["seasonal"]))
        elif kind in ("Event", "Contribution"):
            fields["date"] = {"list": fields["date"]["tuple"]}
        elif kind == "Predicate":
            fields["key"] = self._key(fields["name"] or fields["function"])
        elif kind == "Penalty":
            fields["shocks"] = _fields(fields.pop("signs"))["shocks"]
        elif kind == "FuturesPath":
            horizons = self.value(fields.pop("horizons"))
            values = self.value(fields["values"])
            fields["values"] = self.writer.node(dict(zip(horizons, values.tolist(), strict=True)))
        elif kind == "chosen":
            kind = "choice"
            fields["scheme"] = fields.pop("origin")
        elif kind == "given":
            models = [_fields(model) for model in fields.pop("models")["tuple"]]
            fields["rotations"] = {"list": [model["rotation"] for model in models]}
            fields["factors"] = {"list": [model["factor"] for model in models]}
            fields["combinations"] = {"list": [None] * len(models)}
            fields["from_set"] = fields.pop("drawn")
            kind = "picked_models"
            fields["scheme"] = fields.pop("origin")
        return _object(kind, fields)

    def _key(self, label: str) -> str:
        """Number the lambdas: nothing says which of them were the same function."""
        if label != "<lambda>":
            return label
        self._lambdas += 1
        if self._lambdas == 1:
            return label
        return f"{label} {self._lambdas}"

    def _form(
        self, factor: Node, series: Node, system: Node, sample: Node, record: Node, resample: Node
    ) -> Node:
        labels = _fields(series)
        fields = {
            "variables": labels["variable_of"],
            "countries": labels["country_of"],
            "sample": sample,
            "resample": resample,
        }
        fields |= {"factor": factor, "attributes": record}
        return _object("reduced_form", fields | _fields(system))

    def _fit(self, model: Node, options: Node, system: Node, factor: Node, record: Node) -> Node:
        found = series_and_sample(model["object"][0], self.value(model), self.value(system))
        fields = {name: self.writer.node(value) for name, value in found.items()}
        fields["sample"] = _object("sample", _fields(fields["sample"]))
        fields |= {"model": model, "options": options, "resample": None}
        fields |= {"factor": factor, "attributes": record}
        return _object("fit", fields | _fields(system))

    def _replicates(self, call: str, fit: Node, options: Node, first: Node) -> Node:
        if call not in ("bootstrap", "posterior"):
            raise UnknownContent(f"replicates from {call!r}")
        estimated = _fields(fit)
        moving_weights = "solve_year" in _fields(estimated["attributes"])
        change = None
        if call == "bootstrap":
            change = _BOOTSTRAP
        elif estimated["relations"] is not None or moving_weights:
            change = _POSTERIOR
        fields = {"call": call, "source": fit, "options": options, "estimate": None}
        fields["attributes"] = _mapping({"uncertainty": call})
        fields["fingerprint"] = self.writer.node({"coefs 0": digest(self.value(first))})
        return _object("replicates", fields | {"known_change": change})

    def _credible_set(
        self, estimate: Node, members: Node, count: int, unstable: str, record: Node
    ) -> Node:
        chosen = _fields(members)
        options = _mapping({"replications": count, "members": chosen["numbers"]})
        fields = {"call": "credible_set", "source": chosen["replicates"], "options": options}
        fields |= {"estimate": estimate, "attributes": record, "fingerprint": None}
        return _object("replicates", fields)

    def _identified(
        self,
        source: Node,
        scheme: Node,
        draws: Node,
        seed: Node,
        solution: Node,
        is_set: bool,
        verdicts: Node,  # on a scaled median in other coordinates than today's, so of no use
    ) -> Node:
        fields = _fields(solution)
        fields["attributes"] = fields.pop("record")
        fields["combinations"] = None
        fields |= {"source": source, "scheme": scheme, "draws": draws, "seed": seed}
        fields |= {"is_set": is_set, "centres": None, "centres_admissible": None, "cone": None}
        on_replicates = source["object"][0] == "replicates"
        restricted = scheme["object"][0] in ("restricted", "choice", "Penalty")
        change = _SHOCKS if on_replicates and restricted else None
        return _object("shocks", fields | {"fingerprint": None, "known_change": change})


def _fields(node: Node) -> Fields:
    """Return the nodes of an object's fields, or of a dict's values, by name."""
    if "object" in node:
        node = node["object"][1]
    return dict(node["dict"])


def _mapping(fields: Fields) -> Node:
    return {"dict": [list(pair) for pair in fields.items()]}


def _object(kind: str, fields: Fields) -> Node:
    return {"object": [kind, _mapping(fields)]}
