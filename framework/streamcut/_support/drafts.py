"""Local files and folders that appear whole or not at all."""

import contextlib
import glob
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path

from streamcut._support.errors import StreamcutError
from streamcut._support.portable import locked, replace

_DRAFT = ".streamcut-draft"


def draft_name(name: str) -> str:
    """A new name, hidden from readers, for what will become the file of this name."""
    return f".{name[:64]}.{secrets.token_hex(6)}{_DRAFT}"


@contextlib.contextmanager
def draft(path: str | os.PathLike[str], folder: bool = False, like: str | None = None) -> Iterator[Path]:
    """A new file or folder beside `path`, renamed to it if the block succeeds and removed if not.

    It gets the permissions of what it replaces, or of the file that it is `like`, and until then is private.
    """
    target = Path(os.path.realpath(path))
    _remove_abandoned_drafts(target)
    name, model = target.with_name(draft_name(target.name)), Path(like or target)
    try:
        with contextlib.ExitStack() as cleanup:
            mode = 0o700 if model.exists() else 0o777
            name.mkdir(mode) if folder else name.touch(mode & 0o666, exist_ok=False)
            cleanup.callback(_remove, name)
            cleanup.enter_context(locked(name))
            yield name
            if model.exists():
                _copy_permissions(model, name)
            replace(name, target)
    except OSError as error:
        raise StreamcutError(f"cannot write {path}: {error.strerror or error}") from None


def _copy_permissions(model: Path, name: Path) -> None:
    """Copy the group, the mode and any access list. Another group would get no rights."""
    wanted = model.stat()
    if name.stat().st_gid != wanted.st_gid:
        try:
            shutil.chown(name, group=wanted.st_gid)
        except OSError:
            return name.chmod(wanted.st_mode & ~stat.S_IRWXG)
    shutil.copystat(model, name)
    os.utime(name)


def _remove_abandoned_drafts(target: Path) -> None:
    """Remove the drafts of this target that no living process has locked."""
    for name in target.parent.glob(f".{glob.escape(target.name[:64])}.*{_DRAFT}"):
        with contextlib.suppress(OSError), locked(name):
            _remove(name)


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)
