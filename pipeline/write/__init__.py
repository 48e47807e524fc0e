"""The output folder: staged shards, the manifest, and publishing."""
