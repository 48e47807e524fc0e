"""Triconnected components, as SPQR trees."""
