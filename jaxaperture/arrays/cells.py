"""The states that a cell or a phase shifter has."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxaperture.arrays.factor import phasor
from jaxaperture.numerics.jit import array_module
from jaxaperture.validation import (
    Checked,
    InputError,
    Numbers,
    Real,
    Rule,
    as_real,
    enforce,
    finite,
    positive,
    whole_number,
)

MOST_BITS = 10


class Cell(Checked):
    """A unit cell's states. Make one with `from_table`, or read it with `io.read_cell`.

    Attributes:
        setting_deg: The phase that each state adds at the design frequency, rising within a turn.
        size_mm: The size that gives each state, or None for an ideal phase shifter.
        frequency_ratios: The table's frequencies, each over the design frequency.
        drift_deg: At each of those, each state's phase less its setting.
        loss_db: Likewise, its loss.
    """

    setting_deg: Float[Array | np.ndarray, " states"]
    size_mm: Float[Array | np.ndarray, " states"] | None
    frequency_ratios: Float[Array | np.ndarray, " frequencies"]
    drift_deg: Float[Array | np.ndarray, "frequencies states"]
    loss_db: Float[Array | np.ndarray, "frequencies states"]

    @classmethod
    def from_table(
        cls,
        size_mm: Numbers,
        phase_deg: Numbers,
        loss_db: Numbers = 0.0,
        frequency_ratios: Numbers = 1.0,
    ) -> "Cell":
        """The cell whose only states are these sizes. Of over a turn, the least lossy is kept.

        Args:
            size_mm: Rising sizes.
            phase_deg: The phase added, as [size] or [frequency, size]; a delay is negative. It may
                be wrapped, if neighbours differ by under 180°.
            loss_db: The loss in dB, at least 0, as one number or like the phases.
            frequency_ratios: Rising frequencies over the design frequency, which they must span.

        Returns:
            The cell, in straight lines between the frequencies, or constant if there is one.
        """
        sizes, ratios = (np.ravel(as_real(each)) for each in (size_mm, frequency_ratios))
        phases = np.atleast_2d(as_real(phase_deg))
        if phases.shape != (ratios.size, sizes.size) or sizes.size < 2:
            raise InputError("must have two sizes or more, at every frequency", "phase_deg")
        if np.shape(loss_db) not in ((), sizes.shape, phases.shape):
            raise InputError("must be one number, or one for each phase", "loss_db")
        losses = as_real(loss_db) + np.zeros(phases.shape)
        enforce(
            [
                finite("phase_deg", phases),
                Rule("loss_db", losses, (losses >= 0) & (losses < np.inf), "be at least 0"),
                Rule("size_mm", sizes, np.diff(sizes, prepend=-np.inf) > 0, "rise"),
                positive("frequency_ratios", ratios),
                Rule("frequency_ratios", ratios[1:], np.diff(ratios) > 0, "rise"),
            ]
        )
        _require_span(ratios, 1.0, 1.0)
        phases = np.unwrap(phases, period=360, axis=0)
        settings = np.unwrap([np.interp(1, ratios, each) for each in phases.T], period=360)
        drift = phases - np.array([np.interp(1, ratios, each) for each in phases.T])[None]
        # States a turn apart drift differently, so a mixture of them would spoil a band.
        lowest = settings[settings <= max(settings.max() - 360, settings.min())]
        turns = [(settings >= first) & (settings < first + 360 - 1e-6) for first in lowest]
        kept = np.flatnonzero(min(turns, key=lambda turn: losses[:, turn].mean()))
        kept = kept[np.unique(settings[kept], return_index=True)[1]]
        if kept.size < 2:
            raise InputError("must differ from one size to another", "phase_deg")
        return cls(settings[kept], sizes[kept], ratios, drift[:, kept], losses[:, kept])

    @classmethod
    def with_bits(cls, bits: int, cell: "Cell | None" = None) -> "Cell":
        """A cell with evenly spaced phases.

        Args:
            bits: There are 2^bits states.
            cell: Its states nearest to even steps are taken; by default, ideal ones from 0°.

        Returns:
            The cell, with fewer states if `cell` lacks a part of the turn.
        """
        enforce([whole_number("bits", bits, 1, MOST_BITS)])
        steps = np.arange(2**bits) * 360 / 2**bits
        if cell is None:
            return cls(steps, None, np.ones(1), 0 * steps[None], 0 * steps[None])
        wanted = np.add.outer(cell.setting_deg, steps)
        found = cell.nearest(wanted)
        miss = wrapped(cell.setting_deg[found] - wanted)
        kept = np.unique(found[np.argmin(np.sum(miss**2, axis=1))])
        sizes = None if cell.size_mm is None else cell.size_mm[kept]
        drift, loss = cell.drift_deg[:, kept], cell.loss_db[:, kept]
        return cls(cell.setting_deg[kept], sizes, cell.frequency_ratios, drift, loss)

    @property
    def range_deg(self) -> float:
        """The phase that the states cover: a turn, less the widest gap between two of them."""
        return 360 - float(np.diff(self.setting_deg, append=self.setting_deg[0] + 360).max())

    def nearest(self, setting_deg: Real) -> Array | np.ndarray:
        """The state whose phase is nearest.

        Args:
            setting_deg: Wanted phases in degrees, in any turn.

        Returns:
            The index of a state for each.
        """
        xp, first = array_module(self, setting_deg), self.setting_deg[0]
        states = xp.append(self.setting_deg, first + 360)
        above = xp.searchsorted((states[1:] + states[:-1]) / 2, (setting_deg - first) % 360 + first)
        return above % self.setting_deg.size

    def response(self, setting_deg: Real, ratio: Real) -> Array:
        """The factor by which the cell multiplies a wave, apart from exp(j·setting).

        Args:
            setting_deg: Phases in degrees. Between states the factor is interpolated, for descent.
            ratio: One frequency over the design frequency.

        Returns:
            The complex factor for each setting.
        """

        def look_up(table: Real) -> Array:
            row = jax.vmap(lambda each: jnp.interp(ratio, self.frequency_ratios, each), 1)(table)
            return jnp.interp(setting_deg, self.setting_deg, row, period=360)

        return 10 ** (-look_up(self.loss_db) / 20) * phasor(look_up(self.drift_deg) / 360)

    def require_band(self, lowest: float, highest: float) -> None:
        """Refuse a band that a table of several frequencies does not span.

        Args:
            lowest: The band's lowest frequency over the design frequency.
            highest: Its highest.
        """
        if isinstance(self.frequency_ratios, np.ndarray):
            _require_span(self.frequency_ratios, lowest, highest)


def wrapped(phase_deg: Real) -> Real:
    """The same phases, from −180° to 180°."""
    return (phase_deg + 180) % 360 - 180


def _require_span(ratios: np.ndarray, lowest: float, highest: float) -> None:
    if ratios.size > 1 and (lowest < ratios[0] - 1e-6 or highest > ratios[-1] + 1e-6):
        needed = f"{lowest:.4g}" + f" to {highest:.4g}" * (highest > lowest)
        problem = f"runs from {ratios[0]:.4g} to {ratios[-1]:.4g} times the design frequency"
        raise InputError(f"{problem}, but {needed} is needed", "cell")
