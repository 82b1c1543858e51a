"""The kinds of value that the keys of a study file take."""

from collections.abc import Mapping
from typing import Any

from regimap.errors import InputError, suggest

BASES = ("paper", "chosen", "own")
CORRECTION = ("corrected", "corrected_tolerance", "reason")


def text(table: Mapping[str, Any], key: str, default: str | None = "") -> str:
    if key not in table and default is None:
        raise InputError(f"the key {key} is missing.")
    if not isinstance(value := table.get(key, default), str):
        raise InputError(f"{key} must be text in quotes.")
    return value.strip()


def flag(table: Mapping[str, Any], key: str, default: bool) -> bool:
    if not isinstance(value := table.get(key, default), bool):
        raise InputError(f"{key} must be true or false.")
    return value


def basis_of(claim: Mapping[str, Any]) -> tuple[str, str]:
    """And the key that holds the claim's value. Only what a paper states can be stated, or corrected."""
    if (basis := text(claim, "basis", "paper")) not in BASES:
        raise InputError(f"basis = {basis!r} is not known. {suggest(basis, BASES)}")
    wanted = "stated" if basis == "paper" else "expected"
    for key in ("expected",) if basis == "paper" else ("stated", *CORRECTION):
        if key in claim:
            raise InputError(f'{key} does not go with basis = "{basis}". Give the value as {wanted}.')
    return basis, wanted
