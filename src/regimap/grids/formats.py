"""The format of a result file: 1 wherever release 0.1.0 would read it rightly, so that it still opens there."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from regimap.model.document import Document
from regimap.model.model import Model
from regimap.regimes.regime import Kind

FORMAT_VERSION = 2


def format_of_model(model: Model) -> int:
    data = Document(model.text, None).data
    return 2 if model.frequencies or {"indices", "functions"} & set(data) or data.get("format_version", 1) != 1 else 1


def format_of_regimes(fields: Mapping[str, Any]) -> int:
    """For the fields of one regime, or of a grid of them. Format 1 has no heteroclinic or neutral cycles."""
    for slot in ("", "slot_"):
        kind = fields.get(f"{slot}kind", "")
        heteroclinic = kind == (Kind.HETEROCLINIC.word if isinstance(kind, str) else Kind.HETEROCLINIC.value)
        if np.any(heteroclinic) or np.any(fields.get(f"{slot}neutral", False)):
            return 2
    return 1
