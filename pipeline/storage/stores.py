"""The back end for a path. A process makes one for each set of Beam's options that say how to reach it."""

import os
import threading
from collections.abc import Callable, Hashable

from apache_beam.options.pipeline_options import GoogleCloudOptions, HadoopFileSystemOptions, PipelineOptions

from pipeline.runtime.beam_internals import as_options, file_system_options, s3_settings
from pipeline.storage.local import LocalStore
from pipeline.storage.others import BeamStore
from pipeline.storage.store import StorageError, Store

Recipe = tuple[Hashable, Callable[[], Store]]  # the settings that matter, and how to make the store
LOCAL, OTHER = LocalStore(), BeamStore()
GCS_SETTINGS = ("project", "no_auth", "impersonate_service_account", "gcp_oauth_scopes", "gcs_custom_audit_entries")


def _s3(options: PipelineOptions) -> Recipe:
    from pipeline.storage.s3 import S3Store

    settings = s3_settings(options)
    return repr(settings), lambda: S3Store(settings)


def _gcs(options: PipelineOptions) -> Recipe:
    from pipeline.storage.gcs import GcsStore

    settings = [getattr(options.view_as(GoogleCloudOptions), name) for name in GCS_SETTINGS]
    return repr([*settings, os.environ.get("STORAGE_EMULATOR_HOST")]), lambda: GcsStore(options)


def _hdfs(options: PipelineOptions) -> Recipe:
    from pipeline.storage.hdfs import HdfsStore

    view = options.view_as(HadoopFileSystemOptions)
    return (view.hdfs_host, view.hdfs_port, view.hdfs_user, view.hdfs_full_urls), HdfsStore


SCHEMES = {"s3": (_s3, "aws"), "gs": (_gcs, "gcp"), "hdfs": (_hdfs, "hdfs")}  # with the extra that each needs
_made: dict[Hashable, Store] = {}
_latest: dict[str, tuple[object, Store]] = {}  # reading the options is slow, and they are rarely new
_lock = threading.Lock()


def store_for(path: str) -> Store:
    scheme, is_url, _ = path.partition("://")
    if scheme not in SCHEMES or not is_url:
        return OTHER if is_url else LOCAL
    options = file_system_options()
    with _lock:
        if scheme not in _latest or _latest[scheme][0] is not options:
            _latest[scheme] = options, _store(scheme, as_options(options), path)
        return _latest[scheme][1]


def _store(scheme: str, options: PipelineOptions, path: str) -> Store:
    recipe, extra = SCHEMES[scheme]
    try:
        settings, make = recipe(options)
        if (scheme, settings) not in _made:
            _made[scheme, settings] = make()
    except ImportError as error:
        raise StorageError(f"cannot reach {path} ({error}): install the extra '{extra}'") from None
    return _made[scheme, settings]
