"""Who loses supply when the elements of a scenario fail together."""
