"""`outages` and `double_outages`: what each failure, and each pair of failures, leaves without supply."""

from graphcore.kernels.recorders.outages import DoubleOutageRecorder, OutageRecorder
from graphcore.results.table import LINE, NUMBER, REAL, VERTEX, Table

LOAD = REAL.only_with("load_column")
OUTAGES = Table(
    "outages",
    OutageRecorder,
    {
        "vertex": VERTEX.only_where("is_vertex"),
        **{name: kind.only_where("is_edge") for name, kind in LINE.items()},
        "num_unsupplied": NUMBER,
        "load_unsupplied": LOAD,
    },
    needs="supply_column",
)
DOUBLE_OUTAGES = Table(
    "double_outages",
    DoubleOutageRecorder,
    {"cut_id": NUMBER, **LINE, "num_before": NUMBER, "load_before": LOAD},
    needs="supply_column",
)
