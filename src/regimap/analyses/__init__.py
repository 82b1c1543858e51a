"""A folder a verb. Its `__init__.py` declares it, for the command line, study files, stored results and views."""

from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from regimap.analyses.verb import Verb


@cache
def verbs() -> dict[str, Verb]:
    folders = [each.name for each in iter_modules(__path__) if each.ispkg]
    return {name: import_module(f"{__name__}.{name}").VERB for name in folders}


def verb_of(result: str) -> Verb | None:
    """The verb that makes results of this name."""
    return next((verb for verb in verbs().values() if result in verb.views), None)
