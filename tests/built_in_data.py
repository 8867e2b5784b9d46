"""The files of the built-in datasets are parsed once, however many tests and examples load them.

The loaders themselves still run at every call: they find and check their files, and build the data.
"""

import warnings
from functools import wraps

from gvar.datasets import multi_country
from gvar.datasets.example import loader
from gvar.errors import GVARWarning


def parse_files_once(patch):
    for module in (loader, multi_country):
        for name in ("read_panel", "read_flows"):
            patch.setattr(module, name, remembering(getattr(module, name)))


def remembering(read):
    """Return a reader that gives copies of its first reading of a file, until the file changes."""
    readings = {}

    @wraps(read)
    def read_once(path, **options):
        status = path.stat()
        key = path, status.st_mtime_ns, status.st_size, repr(options)
        if key not in readings:
            # Or a test that ignores warnings could hide one from all the later tests.
            with warnings.catch_warnings(action="error", category=GVARWarning):
                readings[key] = read(path, **options)
        return readings[key].copy(deep=True)

    return read_once
