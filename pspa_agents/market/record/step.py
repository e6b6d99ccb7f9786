"""One step of a trace."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

Table = dict[str, np.ndarray]
Tables = dict[str, Table]


@dataclass(frozen=True)
class Step:
    """One row of the history, and the tables behind it in the scenario's order."""

    summary: Mapping[str, Any]
    tables: Tables = field(default_factory=dict)
