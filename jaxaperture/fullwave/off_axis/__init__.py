"""What lies off the axis, solved as further azimuthal modes of the same body of revolution."""
