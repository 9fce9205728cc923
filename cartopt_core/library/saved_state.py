"""The versions of a saved `Optimizer`."""

import numpy as np

from cartopt_core.methods.packing import Plain, pack, unpack

VERSION = 2


def upgraded(state: Plain) -> Plain:
    """A state that any release saved, in this release's form."""
    if state.get("version") == 1:
        state = _from_version_1(state)
    if state.get("version") != VERSION:
        raise ValueError(f"state: has version {state.get('version')!r}; this release reads up to {VERSION}")
    return state


def _from_version_1(state: Plain) -> Plain:
    """Its ids had no gaps, it listed the fresh results, and it took the reason for a stop from the engine."""
    ledger = state["ledger"]
    has_result = ~np.isnan(unpack(ledger["outcomes"])[:, 0])
    fresh = set(ledger["fresh"])
    seen = [id for id in np.flatnonzero(has_result).tolist() if id not in fresh]
    ids, arrived = np.arange(len(has_result), dtype=np.int64), np.array(seen + ledger["fresh"], np.int64)
    turn_is_due = state["engine"]["phase"] in ("new", "resumed")
    return state | {
        "version": 2,
        "ledger": ledger
        | {"ids": pack(ids), "arrived": pack(arrived), "seeds": [], "values": [], "outputs": "[]"},
        "fresh": len(fresh),
        "awaited": 0 if turn_is_due else max(len(ledger["open"]), state["settings"]["batch_size"]),
        "stop": state["engine"]["stop"],
        "findings": None,
        "latest": state["asked"],
    }
