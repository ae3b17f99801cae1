"""Engineers' own files: patterns, masks, targets and tapers."""

from jaxaperture.io.cuts import Cut
from jaxaperture.io.hfss import write_ffd
from jaxaperture.io.patterns import FeedSamples, PatternSamples, read_feed, read_pattern
from jaxaperture.io.profiles import (
    MaskSamples,
    TaperSamples,
    TargetSamples,
    read_mask,
    read_taper,
    read_target,
)
from jaxaperture.io.table import write_csv
from jaxaperture.io.ticra import write_cut

__all__ = [
    "Cut",
    "FeedSamples",
    "MaskSamples",
    "PatternSamples",
    "TaperSamples",
    "TargetSamples",
    "read_feed",
    "read_mask",
    "read_pattern",
    "read_taper",
    "read_target",
    "write_csv",
    "write_cut",
    "write_ffd",
]
