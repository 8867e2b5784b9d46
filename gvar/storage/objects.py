"""gvar's own objects as nodes: {"object": [kind, fields, number]}, by the codec of each kind."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gvar.storage.codecs import CODECS
from gvar.storage.codecs.base import Loading, Saving
from gvar.storage.values import Node, Reader, UnknownContent, Writer

_BY_KIND = {codec.kind: codec for codec in CODECS}
_BY_TYPE = {kind: codec for codec in CODECS for kind in codec.types}


class ObjectWriter(Writer):
    """Adds gvar's own objects. One that occurs again is stored as {"same": [number]}."""

    def __init__(self) -> None:
        super().__init__()
        self.saving = Saving()
        self._seen: dict[int, tuple[int, Any]] = {}  # holding an object keeps its id its own

    def other(self, value: Any) -> Node:
        if type(value) not in _BY_TYPE:
            return super().other(value)
        if id(value) in self._seen:
            return self.tagged("same", self._seen[id(value)][0])
        codec = _BY_TYPE[type(value)]
        fields = self.node(codec.encode(value, self.saving))
        number = len(self._seen)
        self._seen[id(value)] = number, value
        return {"object": [codec.kind, fields, number]}


class ObjectReader(Reader):
    """Rebuilds gvar's own objects."""

    def __init__(self, arrays: Sequence[np.ndarray], loading: Loading) -> None:
        super().__init__(arrays)
        self._loading = loading

    def object(self, kind: str, fields: dict[str, Any]) -> Any:
        if kind not in _BY_KIND:
            raise UnknownContent(f"an object of the kind {kind!r}")
        codec = _BY_KIND[kind]
        for name in fields:
            if name not in codec.fields:
                raise UnknownContent(f"a {kind} with the field {name!r}")
        return codec.decode(fields, self._loading)
