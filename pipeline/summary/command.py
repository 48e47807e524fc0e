"""Count through the folder, and print the overview or write its page."""

from collections.abc import Sequence

from pipeline import storage
from pipeline.engine import runners
from pipeline.settings import RunOptions, absolute
from pipeline.summary.display import as_page, as_text
from pipeline.summary.tally import tally


def summary(output: str, page: str | None, beam_flags: Sequence[str]) -> None:
    runners.beam_options(beam_flags, RunOptions())  # they may say how to reach the files
    overview = tally(output)
    print(as_text(overview))
    if page:
        storage.write_bytes(absolute(page), as_page(overview, output).encode())
        print(f"\nPage in {page}")
