"""Turn the paths that a user names into edge tables."""
