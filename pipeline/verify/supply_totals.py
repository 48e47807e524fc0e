"""Check the manifest's `total_load` and `never_supplied`, on which the shares in `summary` rest."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pipeline.verify.claims import Graphs
from pipeline.write.manifest import NeverSupplied

ROUNDING = 1e-9  # of the sum of the loads' magnitudes, since the run added them in another order


class Stated(NamedTuple):
    """What one folder's manifest says, as far as it does."""

    total_load: float | None
    never_supplied: NeverSupplied | None


def supply_sums(graphs: Graphs, has_loads: bool) -> dict[str, float]:
    """Return the sums over some graphs. A vertex whose loads cancel may or may not count as having one."""
    load, magnitude, is_unfed = graphs.total("load"), graphs.total("load", magnitude=True), ~graphs.is_supplied()
    surely, maybe = (np.abs(load) > ROUNDING * magnitude, magnitude > 0) if has_loads else (is_unfed, is_unfed)
    with np.errstate(over="ignore", invalid="ignore"):
        return {
            "load": float(load.sum()),
            "slack": float((ROUNDING * magnitude).sum()),
            "unfed load": float(load[is_unfed].sum()),
            "fewest unfed": int(np.count_nonzero(is_unfed & surely)),
            "most unfed": int(np.count_nonzero(is_unfed & maybe)),
        }


def wrong_supply_totals(stated: Stated, sums: Mapping[str, float]) -> Iterator[str]:
    loads = {"total_load": (stated.total_load, sums["load"])}
    if never := stated.never_supplied:
        if not sums["fewest unfed"] <= never["vertices"] <= sums["most unfed"]:
            yield f"never_supplied: {sums['fewest unfed']:,} vertices, but the manifest says {never['vertices']:,}"
        loads["the load in never_supplied"] = never["load"], sums["unfed load"]
    for name, (claimed, true) in loads.items():
        if claimed is not None and not math.isclose(claimed, true, abs_tol=sums["slack"]):
            yield f"{name}: {true:,}, but the manifest says {claimed:,}"
