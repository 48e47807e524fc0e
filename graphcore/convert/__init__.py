"""From users' Python objects to edge tables: pairs, graphs of other libraries, frames and records."""
