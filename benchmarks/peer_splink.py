"""Splink's clusters and graph metrics, with the bridges, on DuckDB: peer_splink.py PAIRS RECORDS OUTPUT"""

import sys
from pathlib import Path

import duckdb
from splink import DuckDBAPI, Linker, SettingsCreator

pairs, records, output = sys.argv[1:]
connection = duckdb.connect()
connection.read_parquet(records).create("records")
columns = "src as unique_id_l, dst as unique_id_r, score as match_probability"
connection.read_parquet(pairs).select(columns).create("pairs")
database = DuckDBAPI(connection)
linker = Linker(database.register("records"), SettingsCreator(link_type="dedupe_only"))
predictions = linker.table_management.register_table_predict(database.register("pairs"))
clusters = linker.clustering.cluster_pairwise_predictions_at_threshold(predictions, 0)
metrics = linker.clustering.compute_graph_metrics(predictions, clusters, threshold_match_probability=0)
Path(output).mkdir()
for name in ("nodes", "edges", "clusters"):
    getattr(metrics, name).to_parquet(f"{output}/{name}.parquet")
