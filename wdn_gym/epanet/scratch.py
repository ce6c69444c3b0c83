"""Temporary folders for the files that EPANET opens."""

import contextlib
import os
import tempfile


def scratch_folder() -> tempfile.TemporaryDirectory[str]:
    """A private folder whose path is ASCII, as on Windows EPANET reads a path in the ANSI code page.

    The usual one there has the user's name in it, so the system's own places stand in for one with an accent.
    """
    usual = tempfile.gettempdir()
    if os.name == "nt":
        others = [os.path.expandvars(place) for place in (r"%SystemRoot%\Temp", "%ProgramData%", "%Public%")]
    else:
        others = ["/tmp", "/var/tmp", "/dev/shm"]
    for place in filter(str.isascii, [usual, *others]):
        with contextlib.suppress(OSError):
            return tempfile.TemporaryDirectory(dir=place)
    raise OSError(
        f"EPANET cannot use the temporary folder {usual}. Set TMPDIR to a writable one with no accent in its path."
    )
