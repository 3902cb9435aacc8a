"""Refusing what cannot fit, before the machine finds out."""

import os
from contextlib import suppress
from pathlib import Path

from emoframe.core.errors import InputError

_FILE_LIMIT_GB = 8.0  # a SEED-V session, the largest file of the corpora, takes under 2


def size_text(n_bytes: float) -> str:
    unit, name = (1e9, "GB") if n_bytes >= 1e9 else (1e6, "MB")
    return f"{n_bytes / unit:,.1f} {name}"


def file_limit() -> float:
    text = os.environ.get("EMOFRAME_MAX_FILE_GB", str(_FILE_LIMIT_GB))
    try:
        return float(text) * 1e9
    except ValueError:
        raise InputError(f"EMOFRAME_MAX_FILE_GB is {text!r}, but must be a number.") from None


def refuse_oversized(path: object, n_bytes: float) -> None:
    """Refuse a file that declares, or unpacks to, more than the limit."""
    limit = file_limit()
    if n_bytes > limit:
        raise InputError(
            f"{path} would take {size_text(min(n_bytes, 1e30))} in memory, above the limit of "
            f"{size_text(limit)}. It may be damaged; if not, raise EMOFRAME_MAX_FILE_GB."
        )


def memory() -> int:
    """The bytes of this machine, or of this container or cluster job if it has fewer."""
    import psutil

    total = psutil.virtual_memory().total
    with suppress(OSError, ValueError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total


def require_memory(what: str, n_bytes: float, fix: str) -> None:
    """Refuse `what` if it needs more than the machine has, and tell the user the `fix`."""
    if n_bytes > 1e8 and n_bytes > memory():
        raise InputError(
            f"{what} needs about {size_text(n_bytes)} of memory, and this machine has "
            f"{size_text(memory())}. {fix}"
        )


def allow_open_files(count: int) -> None:
    """Each subject's mapped samples hold a file open, and macOS allows 256 unless asked."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < count + 256:
            resource.setrlimit(resource.RLIMIT_NOFILE, (count + 256, hard))


def cores() -> int:
    """The cores that this process may use. Launchers say their share in OMP_NUM_THREADS."""
    from joblib import cpu_count

    share = os.environ.get("OMP_NUM_THREADS", "")
    return min(cpu_count(), int(share)) if share.isdigit() and int(share) else cpu_count()
