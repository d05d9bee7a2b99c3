"""Write a file so that a kill or a full disk leaves the earlier one whole."""

import contextlib
import os
import secrets
import sys
from collections.abc import Iterable
from pathlib import Path


def replace_file(path: str | os.PathLike[str], content: bytes | Iterable[bytes]) -> None:
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    beside = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with beside.open("xb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
            file.flush()
            os.fsync(file.fileno())
        with contextlib.suppress(FileNotFoundError):
            beside.chmod(target.stat().st_mode & 0o777)
        os.replace(beside, target)
    except OSError as error:
        in_use = sys.platform == "win32" and isinstance(error, PermissionError) and beside.exists()
        cause = "it is read-only, or another program has it open" if in_use else error.strerror
        raise OSError(error.errno, cause, str(path)) from None
    finally:
        beside.unlink(missing_ok=True)
