"""The source thesis's tables and studies, recomputed for `jaxaperture reproduce`."""
