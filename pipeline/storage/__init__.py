"""Files anywhere. Paths are literal here, never patterns. Each back end keeps the contract in `store.py`."""

from pipeline.storage.arrow import blaming_the_storage, filesystem
from pipeline.storage.files import (
    create,
    delete,
    delete_if_same,
    from_uri,
    in_parallel,
    is_local,
    join,
    list_files,
    move,
    objects_with_prefix,
    read_if_there,
    remove_empty_folders,
    rename,
    start_syncing,
    stat,
    stat_unless_folder,
    sync,
    touch,
    write_bytes,
    write_once,
)
from pipeline.storage.opening import digest_of, holding, open_file, read_bytes, read_range
from pipeline.storage.store import BROKEN_LINK, Changed, File, StorageError, cause, failing_as
