"""The whole command, Parquet to Parquet, beside other ways to do the job."""

from measuring import HERE, command, compare, print_table, process, workload


def main() -> None:
    edges = workload("medium", shuffle=True)
    results = compare(
        {"graphcore": command(edges), "Beam rows": process([HERE / "peer_beam_rows.py", edges, "OUTPUT"])}
    )
    rows = [
        [name, f"{r.seconds:.1f}", f"{r.seconds / results['graphcore'].seconds:.1f}"] for name, r in results.items()
    ]
    print_table("Whole command on shuffled medium", ["", "seconds", "times ours"], rows)
