"""Indices, the shapes of arrays, and the names of their elements."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product

from regimap.errors import InputError, suggest, whole_number

MAX_ELEMENTS = 5000
EDGES = ("zero", "ring", "reflect")


@dataclass(frozen=True)
class Index:
    """The whole numbers from 1 to `size`."""

    size: int
    edges: str = "zero"

    @property
    def values(self) -> range:
        return range(1, self.size + 1)

    def landing(self, position: int) -> int | None:
        """Where a subscript lands that may be past an edge; None outside zero edges."""
        if self.edges == "ring":
            return (position - 1) % self.size + 1
        if self.edges == "reflect":
            folded = (position - 1) % (2 * self.size)
            return min(folded, 2 * self.size - 1 - folded) + 1
        return position if position in self.values else None


def read_index(given: object, earlier: Mapping[str, Index]) -> Index:
    if isinstance(given, str):
        if given not in earlier:
            raise InputError(f"'{given}' is not an index above this one. {suggest(given, earlier)}")
        return earlier[given]
    entry = dict(given) if isinstance(given, dict) else {"size": given}
    if "size" not in entry or set(entry) - {"size", "edges"}:
        raise InputError('write an index as 3, or as { size = 16, edges = "ring" }.')
    if (edges := entry.get("edges", "zero")) not in EDGES:
        raise InputError(f"unknown edges '{edges}'. {suggest(str(edges), EDGES)}")
    return Index(whole_number(entry["size"], "the size", 1, MAX_ELEMENTS), edges)


def element_name(array: str, position: Sequence[object]) -> str:
    return f"{array}[{','.join(map(str, position))}]" if position else array


def split_element(name: str) -> tuple[str, tuple[str, ...]]:
    """M[1,b] → M and its subscripts. Any other name has none."""
    found = re.fullmatch(r"(\w+) *\[([\w, ]+)\]", name)
    return (found[1], tuple(part.strip() for part in found[2].split(","))) if found else (name, ())


def species_of(variable: str) -> str:
    """The elements of an array survive or die out as one species, under the array's name."""
    return split_element(variable)[0]


def all_species(variables: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(map(species_of, variables)))


@dataclass(frozen=True)
class Structure:
    """What a model declares besides plain names."""

    indices: dict[str, Index] = field(default_factory=dict)
    shapes: dict[str, tuple[Index, ...]] = field(default_factory=dict)
    functions: dict[str, tuple[str, ...]] = field(default_factory=dict)  # the names of each one's arguments

    def declare(self, array: str, subscripts: Sequence[str]) -> None:
        shape = tuple(self._index(name) for name in subscripts)
        if len(shape) > 2:
            raise InputError("an array has one or two subscripts.")
        if (count := math.prod(index.size for index in shape)) > MAX_ELEMENTS:
            raise InputError(f"{array} would have {count:,} elements; the limit is {MAX_ELEMENTS:,}.")
        self.shapes[array] = shape

    def elements(self, name: str) -> list[str]:
        """The elements of an array, row by row. Any other name stands for itself."""
        return [element_name(name, at) for at in product(*(index.values for index in self.shapes.get(name, ())))]

    def covered(self, key: str) -> Iterator[tuple[str, dict[str, int]]]:
        """Each element that a left-hand side such as M[1,b] covers, with the values of its indices."""
        array, subscripts = split_element(key)
        self.check_rank(array, len(subscripts))
        free = [name for name in subscripts if not name.isdecimal()]
        if len(set(free)) < len(free):
            raise InputError(f'an index stands twice. Add a second one to [indices], as in b = "{free[0]}".')
        choices: list[Sequence[int]] = []
        for name, index in zip(subscripts, self.shapes.get(array, ()), strict=True):
            choices.append(self._index(name).values if name in free else [int(name)])
            if name in free and len(choices[-1]) != index.size:
                raise InputError(f"{name} runs to {len(choices[-1])}, but that subscript of {array} to {index.size}.")
            if choices[-1][0] not in index.values:
                raise InputError(f"{key} is out of range: subscripts run from 1 to {index.size}.")
        for at in product(*choices):
            yield element_name(array, at), {x: value for x, value in zip(subscripts, at, strict=True) if x in free}

    def check_rank(self, name: str, count: int) -> None:
        shape = self.shapes.get(name, ())
        if count != len(shape) and not shape:
            raise InputError(f"{name} is not an array. To make it one, declare it with an index, as in {name}[i].")
        if count != len(shape):
            indices = [next(x for x, index in self.indices.items() if index is each) for each in shape]
            example = element_name(name, indices if len(set(indices)) == len(shape) else [indices[0], 1])
            raise InputError(f"{name} is an array with {len(shape)} subscript(s): write {example}.")

    def _index(self, name: str) -> Index:
        if name not in self.indices:
            hint = suggest(name, self.indices) if self.indices else f"Add [indices], with a line such as {name} = 3."
            raise InputError(f"'{name}' is not an index. {hint}")
        return self.indices[name]
