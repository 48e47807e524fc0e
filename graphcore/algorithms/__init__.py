"""The functions for one graph. They take it in any form, and answer with the caller's own vertices."""
