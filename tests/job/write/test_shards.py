import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.write.staging import Staging


def test_only_columns_that_repeat_get_a_dictionary(tmp_path):
    distinct, few = np.arange(5000), np.arange(5000) % 7
    pairs = pa.StructArray.from_arrays([distinct, few], ["src", "dst"])
    table = pa.table({"id": distinct, "size": few, "edges": pa.ListArray.from_arrays(np.arange(5001), pairs)})
    [shard] = Staging.new(str(tmp_path)).write([{"blocks": table}]).shards
    group = pq.read_metadata(shard.staged_path).row_group(0)
    columns = map(group.column, range(group.num_columns))
    assert [one.path_in_schema for one in columns if one.has_dictionary_page] == ["size", "edges.list.element.dst"]
    assert pq.read_table(shard.staged_path).equals(table)
