"""Writing a file whole or not at all."""

import contextlib
import errno
import os
import secrets
import shutil
import stat
import sys
from collections.abc import Iterator
from pathlib import Path

from .errors import PathLike

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)  # these come without a file's name


def check_target(path: PathLike) -> Path:
    """Return the file that writing to ``path`` would replace, if it can be replaced."""
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise IsADirectoryError(errno.EISDIR, "Is a folder, not a file", os.fspath(path))
    if target.exists() and not target.is_file():
        raise OSError(errno.EINVAL, "Is not a regular file", os.fspath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "Its folder does not exist", os.fspath(path))
    if target.exists() and _is_a_stream(path, target):
        problem = "Is a stream, and writing would replace the file behind it: name a new file"
        raise OSError(errno.EINVAL, problem, os.fspath(path))
    if sys.platform == "win32" and target.exists():
        _check_unlocked(path, target)
    return target


def _check_unlocked(path: PathLike, target: Path) -> None:
    """Reject what Windows will not replace: a file that is read-only, or is open."""
    if not os.access(target, os.W_OK):
        problem = "Is read-only: make it writable, or name a new file"
        raise PermissionError(errno.EACCES, problem, os.fspath(path))
    try:
        target.rename(target)  # which changes nothing, and needs the same rights as replacing
    except PermissionError:
        problem = "Is open in another program, or is protected: close it, or name a new file"
        raise PermissionError(errno.EACCES, problem, os.fspath(path)) from None


def _is_a_stream(path: PathLike, target: Path) -> bool:
    """Tell whether a path leads to a redirected stream, as ``/dev/stdout`` does with ``>> log``."""
    for descriptor in (1, 2):
        with contextlib.suppress(OSError):
            if os.path.samestat(os.fstat(descriptor), target.stat()):
                return True
    return os.path.abspath(path).startswith(("/dev/fd/", "/proc/self/fd/"))


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch file that takes the place of ``path`` if the block ends without error."""
    target = check_target(path)
    scratch = target.with_name(f".kproduct-{secrets.token_hex(6)}{Path(path).suffix}")
    try:
        scratch.touch(0o600 if target.exists() else 0o666, exist_ok=False)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    try:
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        if check_target(path).exists():  # again: it may have been opened meanwhile
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise OSError(error.errno, os.strerror(error.errno), os.fspath(path)) from None
        raise
    finally:
        if scratch.exists():
            with contextlib.suppress(OSError):  # not every file system has modes
                scratch.chmod(stat.S_IWRITE)  # Windows deletes no file that is read-only
            scratch.unlink()
