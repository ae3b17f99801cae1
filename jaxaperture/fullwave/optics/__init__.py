"""Physical optics for one reflector or two."""
