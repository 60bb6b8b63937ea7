"""Locks on files, where the file system has them."""

import errno
import sys
import tempfile
from pathlib import Path

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)


def can_lock(folder: Path) -> bool:
    """Whether a file in that folder can be locked. Some cluster file systems cannot.

    Releases of filelock then fail in different ways, and some report the lock as held by another. It raises
    OSError if nothing can be written there.
    """
    with tempfile.TemporaryFile(dir=folder) as file:
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                return error.errno not in _NO_LOCKS
    return True
