"""Read and write files on the local disk, S3, GCS, HDFS, or any other file system that Beam knows.

Callers use the functions below, with a literal path or URL, never a pattern. `stores.py` picks the back end from the
URL's scheme, and each back end implements the class `Store` in `store.py`. `files.py` and `opening.py` call the back
end, and turn its exceptions into errors that name the file.
"""

from pipeline.storage.errors import Changed, StorageError, cause, failing_as
from pipeline.storage.files import (
    create,
    delete,
    delete_below,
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
    sizes_in,
    stat,
    stat_unless_folder,
    sync,
    touch,
    write_bytes,
    write_once,
)
from pipeline.storage.opening import digest_of, holding, open_file, read_bytes, read_range
from pipeline.storage.store import BROKEN_LINK, File
