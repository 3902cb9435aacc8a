"""Refusing what cannot fit, before the machine finds out."""

import os
from contextlib import suppress
from pathlib import Path

from emoframe.core.errors import InputError

_FILE_LIMIT_GB = 8.0  # a SEED-V session, the largest file of the corpora, takes under 2
_ALWAYS_FITS = 1e8  # bytes; asking the system would take longer than such work


def size_text(n_bytes: float) -> str:
    if n_bytes >= 1e9:
        return f"{n_bytes / 1e9:,.1f} GB"
    return f"{n_bytes / 1e6:,.1f} MB"


def file_limit() -> float:
    """The most bytes that one file may take in memory."""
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

    return min([psutil.virtual_memory().total, *_cgroup_limits()])


def _cgroup_limits() -> list[int]:
    """Linux's memory limits in bytes on this process's control group, and on those above it.

    A container sees its own limit at the top. SLURM puts a job's on a group some levels down,
    above the step and the task that the process is in.
    """
    try:
        memberships = Path("/proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    limits = []
    for membership in memberships:
        _, controllers, group = membership.split(":", 2)
        if controllers == "":  # cgroup v2
            mount, name = Path("/sys/fs/cgroup"), "memory.max"
        elif "memory" in controllers.split(","):  # cgroup v1
            mount, name = Path("/sys/fs/cgroup/memory"), "memory.limit_in_bytes"
        else:
            continue
        own = Path(group.lstrip("/"))
        for level in own, *own.parents:
            with suppress(OSError, ValueError):  # a level with no limit has no file, or says "max"
                limits.append(int((mount / level / name).read_text()))
    return limits


def require_memory(what: str, n_bytes: float, fix: str) -> None:
    """Refuse work that needs more memory than the machine, container or cluster job has.

    Parameters
    ----------
    what : str
        The work, as the start of a sentence.
    n_bytes : float
        About how many bytes it needs.
    fix : str
        A sentence that tells the user what to change.

    Raises
    ------
    InputError
        With both sizes and the fix.

    Examples
    --------
    >>> from emoframe import require_memory
    >>> require_memory("The kernel matrix", 8e15, "Use fewer samples.")
    Traceback (most recent call last):
    emoframe.core.errors.InputError: The kernel matrix needs about 8,000,000.0 GB of memory, ...
    """
    if n_bytes > _ALWAYS_FITS and n_bytes > memory():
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
    if share.isdecimal() and int(share) > 0:
        return min(cpu_count(), int(share))
    return cpu_count()
