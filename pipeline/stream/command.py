"""`graphcore stream`: start a stream, and print what it does until it is stopped."""

import contextlib
import gc
import json
import threading
from concurrent.futures import Future, wait

from graphcore.errors import InputError
from pipeline import storage
from pipeline.console import counted, warn
from pipeline.runtime import runners
from pipeline.runtime.launcher import Launcher
from pipeline.runtime.submission import as_lines, whereabouts
from pipeline.settings import StreamOptions
from pipeline.storage.names import STAGING, STREAM
from pipeline.stream.batch_loop import BatchLoop
from pipeline.stream.discovery import count_input_files
from pipeline.stream.folder import StreamFolder
from pipeline.stream.reporter import Reporter
from pipeline.stream.startup import options_to_resume, start
from pipeline.stream.streaming_runner import build
from pipeline.stream.watcher import Watcher
from pipeline.write.claim import claimed, locked
from pipeline.write.staging import Staging


def stream(options: StreamOptions, launcher: Launcher) -> None:
    """Run the command `graphcore stream`: until it is interrupted or, with --once, for the files that are there.

    Args:
        options: The command's options.
        launcher: Starts Beam jobs on the runner that the user chose.
    """
    is_streaming = not options.once and runners.prepare_to_stream(launcher.beam_options)
    launcher.check(options)
    if launcher.is_dry_run:
        _require_usable_output(options)
        launcher.end_dry_run(counted(count_input_files(options), "file"), options.json)
        return
    if not options.once:
        if not count_input_files(options):
            _warn_of_no_files(options)
        # `entry_point` makes garbage collection rare, which suits a short run. But a stream's pipelines leave many
        # reference cycles, so it must collect more often.
        gc.freeze()
        gc.set_threshold(2000)
    elif options.producer:
        count_input_files(options)  # This refuses a Delta table that has no change feed.
    with locked(options.output):
        _require_usable_output(options)  # A refused start must not take the folder from a stream that is running.
        normal_ends = [] if options.once else [KeyboardInterrupt]
        with contextlib.suppress(*normal_ends), claimed(options.output) as staging:
            folder = StreamFolder(staging)
            run = _on_a_streaming_runner if is_streaming else _in_batches
            run(start(folder, options), folder, launcher)


def _require_usable_output(options: StreamOptions) -> None:
    """Raise InputError if the output folder holds unrelated files, or a stream that began with other options.

    Other options are allowed if that stream has not yet read any file.
    """
    folder, output = StreamFolder(Staging.new(options.output)), options.output
    if folder.read_settings():
        options_to_resume(folder, options)
        return
    for name in storage.sizes_in(output):
        if not name.startswith((STAGING, f"{STREAM}/.", ".")):
            raise InputError(f"the output folder {output} holds other files, such as {output}/{name}: choose another")


def _warn_of_no_files(options: StreamOptions) -> None:
    warn(f"there are no files in {' '.join(options.input)} yet")


def _announce(options: StreamOptions, *more: str) -> None:
    print(f"watching {' '.join(options.input)}; {options.window_note}", *more, sep="\n", flush=True)


def _in_batches(options: StreamOptions, folder: StreamFolder, launcher: Launcher) -> None:
    """Poll the input in this process, and run a batch job for each window. With --once, end with a summary."""
    reporter, watcher = Reporter(folder, is_quiet=options.json, shows_faults=not options.once), Watcher(options, folder)
    loop = BatchLoop(watcher, launcher, reporter.report)
    if not options.once:
        _announce(options)
        loop.forever()
    loop.once()
    folder.staging.clear()
    if not watcher.state.next_entry:
        _warn_of_no_files(options)
    num_open = len(watcher.state.windows)
    if options.json:
        windows = {"windows": reporter.windows, "open_windows": num_open}
        print(json.dumps({"status": "done", "output": options.output, **reporter.totals, **windows}))
    else:
        print(f"{counted(num_open, 'window')} still open; {options.window_note}")


def _on_a_streaming_runner(options: StreamOptions, folder: StreamFolder, launcher: Launcher) -> None:
    """Submit the stream as one streaming Beam job. Without --detach, print its progress until the job ends."""
    reporter = Reporter(folder)
    with launcher.started(lambda pipeline: build(pipeline, options, folder)) as result:
        is_remote = options.detach or runners.runner_name(launcher.beam_options) == "dataflow"
        _announce(options, *as_lines(whereabouts(result, launcher.beam_options) if is_remote else {}))
        if options.detach:
            return
        ended: Future[object] = Future()

        def wait_for_job() -> None:
            try:
                ended.set_result(result.wait_until_finish())
            except Exception as error:
                ended.set_exception(error)

        threading.Thread(target=wait_for_job, daemon=True).start()  # Unlike a pool's thread, it does not delay an exit.
        while not wait([ended], options.poll).done:
            reporter.report()
        reporter.report()
        ended.result()
