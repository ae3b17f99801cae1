"""What lights the metal: feed patterns, and their expansion in spherical waves."""
