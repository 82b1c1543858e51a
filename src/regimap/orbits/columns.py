"""Records whose fields are arrays with a column for each orbit or point."""

from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from regimap.model.evaluate import Array


class Columns:
    """A base for dataclasses whose fields are arrays, or other Columns, with a common last axis."""

    def take(self, index: Array) -> Self:
        index = np.flatnonzero(index) if index.dtype == bool else index
        return type(self)(
            *(x.take(index) if isinstance(x, Columns) else x.take(index, -1) for x in vars(self).values())
        )

    def put(self, index: Array | slice, other: Self) -> None:
        for mine, theirs in zip(vars(self).values(), vars(other).values(), strict=True):
            mine[..., index] = theirs

    @classmethod
    def picked(cls, arrays: Mapping[str, Array]) -> Self:
        return cls(*(arrays[name] for name in cls.__annotations__))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        fields = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*(x[0].joined(x) if isinstance(x[0], Columns) else np.concatenate(x, -1) for x in fields))
