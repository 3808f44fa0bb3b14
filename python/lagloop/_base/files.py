"""The one way in which a file is written: a failure leaves the old one whole."""

import errno
import os
import shutil
import stat

Where = str | os.PathLike[str]
_ANY_WRITER = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def _is_stream(path: str) -> bool:
    """Whether it is a pipe or a device."""
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def _is_writable(path: str) -> bool:
    # The system lets an administrator write anywhere, but read-only still says "keep this".
    return os.access(path, os.W_OK) and bool(os.stat(path).st_mode & _ANY_WRITER)


def require_writable(path: Where) -> None:
    """Raises the error that `write_whole` would, as far as it can be foreseen."""
    given, expanded = os.fspath(path), os.path.expanduser(path)
    if os.path.isdir(expanded):
        raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), given)
    if os.path.exists(expanded) and not _is_writable(expanded):
        raise OSError(errno.EACCES, "The file is read-only", given)
    if _is_stream(expanded):
        return
    folder = os.path.dirname(os.path.realpath(expanded))
    if not os.path.isdir(folder):
        raise OSError(errno.ENOENT, "There is no folder for the file", given)
    if not _is_writable(folder):
        raise OSError(errno.EACCES, "The file's folder is read-only", given)


def _replace(target: str, content: bytes) -> None:
    # The target's own name may be as long as a name can be.
    temporary = os.path.join(os.path.dirname(target), f".lagloop-{os.urandom(6).hex()}.tmp")
    try:
        with open(temporary, "xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if os.path.isfile(target):
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        if os.path.exists(temporary):
            os.remove(temporary)


def write_whole(path: Where, content: str | bytes) -> None:
    """Replaces a file in one step. A pipe or a device is written into."""
    require_writable(path)
    if isinstance(content, str):
        content = content.encode(errors="backslashreplace")
    expanded = os.path.expanduser(path)
    try:
        if _is_stream(expanded):
            with open(expanded, "wb") as stream:
                stream.write(content)
        else:
            _replace(os.path.realpath(expanded), content)
    except OSError as error:
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
