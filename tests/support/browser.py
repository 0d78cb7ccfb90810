"""Opens a page in headless Chromium. `python -m support.browser PAGE PICTURE WIDTH,HEIGHT` saves a screenshot."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
_QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")


def browse(page, *options):
    """The page's document once its scripts have run, and the lines of its console."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        flags = ["--headless", "--no-first-run", "--hide-scrollbars", "--enable-logging=stderr"]
        flags += [
            f"--user-data-dir={profile}",
            "--host-resolver-rules=MAP * ~NOTFOUND",  # A report must open offline.
            "--virtual-time-budget=20000",
            *(f"--disable-{part}" for part in _QUIET),
        ]
        flags += ["--no-sandbox"] * (os.geteuid() == 0)  # It will not start as root otherwise.
        line = [CHROMIUM, *flags, *(options or ["--dump-dom"]), Path(page).absolute().as_uri()]
        ended = subprocess.run(line, capture_output=True, text=True, timeout=300, check=True)
    return ended.stdout, [line for line in ended.stderr.splitlines() if ":CONSOLE" in line]


if __name__ == "__main__":
    browse(sys.argv[1], f"--screenshot={sys.argv[2]}", f"--window-size={sys.argv[3]}")
