"""What a stream remembers, in `_graphcore_stream` within its output folder."""
