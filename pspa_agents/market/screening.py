"""Line screening: of all line ends, a solver keeps in view only those that may be congested.

Line ends count every from end first, then every to end, as in `Flow`.
"""

import numpy as np

from pspa_agents.grid.flow import Flow

# More new ends at a time save passes, but each is a dense row in the solver.
_MOST_NEW_ENDS = 100


def overload_mw(flow: Flow) -> np.ndarray:
    """For each line end, the power that enters it above its rating. Room counts as negative."""
    return (flow.end_mw - flow.network.rating_mw).ravel()


def screen_lines(
    watched: np.ndarray,
    flow: Flow,
    change_mw: np.ndarray | float = 0.0,
    above: float = 1.0,
    most: int | None = _MOST_NEW_ENDS,
) -> bool:
    """Add the most heavily loaded line ends to `watched`, in place. Returns whether any is new.

    Parameters
    ----------
    watched
        For each line end, whether it is in view. No end ever leaves the view.
    flow
        The load flow to be screened.
    change_mw
        An expected change of the power that enters each end.
    above
        The share of its rating above which an end is added.
    most
        How many ends may be added at once, or None for any number.
    """
    ends_mw = (flow.end_mw.ravel() + change_mw).reshape(2, -1)
    loading = np.where(watched, 0.0, (ends_mw / flow.network.rating_mw).ravel())
    new = np.flatnonzero(loading > above)
    watched[new[np.argsort(-loading[new])[:most]]] = True
    return bool(len(new))
