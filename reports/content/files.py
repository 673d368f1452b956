"""Writing report files. Their names are fixed: nothing in a record can steer a path."""

from pathlib import Path


def save(folder: str | Path, name: str, content: str | bytes) -> Path:
    """Replace the file in one step, so that a reader never sees half of it."""
    path = Path(folder) / name
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f"{name}.partial")
    try:
        partial.write_bytes(content.encode("utf-8") if isinstance(content, str) else content)
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise OSError(error.errno, error.strerror, str(path)) from None
    return path
