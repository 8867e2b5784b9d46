"""An encoder and a decoder for each kind of object that files hold.

The names of kinds and fields belong to the format, not to the classes. When a class is renamed,
merged or moved, change its codec and keep those names. A new field needs a decoder that copes
without it; any other change needs a new format, and a step in `gvar.storage.upgrade`.
"""

from gvar.storage.codecs import fits, replicates, reports, shocks, specifications

CODECS = (
    *specifications.CODECS,
    *fits.CODECS,
    *replicates.CODECS,
    *shocks.CODECS,
    *reports.CODECS,
)
