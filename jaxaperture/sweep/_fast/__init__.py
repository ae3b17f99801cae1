"""The fast scorer: aperture-method scores for many designs at once, each with an error bound.

`FastScorer` is the way in. A design passes through the modules in this order:

- `layout` chooses the array shapes, for each of three levels of resolution;
- `tiles` packs designs that can use one radiation kernel, `schedule` orders their scoring for a CPU
  or an accelerator, and `loop` compiles it or leaves it to
  `interpreter` and `primitives`;
- `precompute` builds that kernel, `criteria` the regions and weights, and `synthesis` the fields;
- `extrema` finds their lobes;
- `estimate` turns those into scores, and `cascade` sends doubtful ones on to the next level.

A constant marked "calibrated" is empirical: it keeps the error bound above the errors against
`score` on random and extreme GA3 tapers, which `python -m benchmarks --only accuracy` checks. One
marked "timed" affects only speed, which `--only headline` measures.
"""

from jaxaperture.sweep._fast.cascade import FastScorer
from jaxaperture.sweep._fast.interpreter import interpreted

__all__ = ["FastScorer", "interpreted"]
