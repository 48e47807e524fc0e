"""The checks that need the whole input, and so only a batch pipeline can make."""

import apache_beam as beam
from apache_beam.options.pipeline_options import StandardOptions


def is_batch(collection: beam.PCollection) -> bool:
    """Check whether a collection is sure to end. Some endless sources do not declare that they are."""
    return bool(collection.is_bounded and not collection.pipeline.options.view_as(StandardOptions).streaming)
