"""Tapers: the power density G(ξ) over the aperture. The field's amplitude is √G."""

from jaxaperture.aperture.tapers import GA1, GA2, GA3, GA4, GA5, GA6, Cosine, Table, Taper

__all__ = ["GA1", "GA2", "GA3", "GA4", "GA5", "GA6", "Cosine", "Table", "Taper"]
