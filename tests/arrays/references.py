"""An array's pattern as a plain NumPy sum, and its scores by brute force."""

import numpy as np


def gain_dbi(positions, waves, area, theta_deg, phi_deg, ratio=1.0):
    theta, phi = np.radians(np.broadcast_arrays(theta_deg, phi_deg))
    u, v = (np.sin(theta) * part(phi) for part in (np.cos, np.sin))
    paths = np.multiply.outer(u, positions[:, 0]) + np.multiply.outer(v, positions[:, 1])
    total = np.exp(2j * np.pi * ratio * paths) @ waves
    return 10 * np.log10(4 * np.pi * area * ratio**2 * np.cos(theta) * abs(total) ** 2)


def flat_top_scores(positions, waves, area, half_angle, coverage, sidelobes, ratio=1.0):
    """Ripple, sidelobe and gain margin, for an array of up to about 6 wavelengths."""
    ideal, phi = 10 * np.log10(2 / (1 - np.cos(np.radians(half_angle)))), np.arange(360.0)
    inside, outside = (
        np.array([gain_dbi(positions, waves, area, t, phi, ratio) for t in angles]) - ideal
        for angles in (np.linspace(0, coverage, 50), np.linspace(sidelobes, 89.9, 100))
    )
    return np.array([np.ptp(inside), outside.max(), inside.min()])
