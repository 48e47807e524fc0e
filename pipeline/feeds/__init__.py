"""The further step of a job on a table feed: group the changes by key, and replay them."""
