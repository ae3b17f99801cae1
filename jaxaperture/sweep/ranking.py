"""The designs that stand out in a sweep's results, found without loading the results whole."""

import functools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
import xarray as xr

from jaxaperture.goals.scores import SENSES
from jaxaperture.sweep.schema import SCORED, limits_of, swept_keys
from jaxaperture.sweep.store import chunk_shape, regions
from jaxaperture.validation import InputError

_SENSES = {**SENSES, "peak_directivity_dbi": -1}
_BLOCK = 65_536
"""Designs read at once from results in memory: as many as in a store's chunk."""
_PLACE = "place"

Rows = Mapping[str, np.ndarray]


def best(results: xr.Dataset, by: str = "ripple_db", *, count: int = 10) -> xr.Dataset:
    """The `count` best designs by one score or swept key, along the dimension `design`.

    Those that meet the goal's limits come first, and then those that miss them by least.

    Args:
        results: What `run` returned, or a part of it.
        by: The name of a score; or a swept key, such as "aperture.diameter", for its least values,
            or "-aperture.diameter" for its greatest. Ties go to the greater `gain_dbi` if the
            results have it, and otherwise to the lesser ripple.
        count: How many designs to return.

    Returns:
        Their scores and swept keys, the best first.
    """
    name = str(by).removeprefix("-")
    _require_scores(results, [by], "by", keys_too=True)
    if count < 1:
        raise InputError(f"must be at least 1, but is {count}", "count")
    sense = _SENSES.get(by, 1 if name == by else -1)
    tie = by if by in _SENSES else "gain_dbi" if "gain_dbi" in results else "ripple_db"

    def leaders(rows: Rows) -> np.ndarray:
        miss, close = worst_miss(results, rows), np.arange(rows[name].size)
        scaled_cost = np.nan_to_num(sense * rows[name], nan=np.inf)  # a list's design may lack it
        if miss.size > count:  # sorting is slow, so first drop what cannot lead
            # Those that miss by less than the last leader stay, and its equals compete by score.
            last_miss = np.partition(miss, count)[count]
            rank = np.select([miss < last_miss, miss == last_miss], [-np.inf, scaled_cost], np.inf)
            close = np.flatnonzero(rank <= np.partition(rank, count)[count])
        criteria = rows[_PLACE], _SENSES[tie] * rows[tie], scaled_cost, miss
        return close[np.lexsort([each[close] for each in criteria])[:count]]

    return _survivors(results, {name, tie, *judged_limits(results)}, leaders)


def judged_limits(results: xr.Dataset) -> dict[str, float]:
    """Those of the goal's limits whose scores the results hold."""
    return {name: limit for name, limit in limits_of(results.attrs).items() if name in results}


def worst_miss(results: xr.Dataset, rows: Rows) -> np.ndarray:
    """For each design of a block, the most dB by which it misses a judged limit; 0 for none."""
    misses = (SENSES[name] * (rows[name] - x) for name, x in judged_limits(results).items())
    return functools.reduce(np.maximum, misses, np.zeros(rows[_PLACE].shape))


def front(results: xr.Dataset, scores: Sequence[str] = ("sidelobe_db", "ripple_db")) -> xr.Dataset:
    """The designs that no other beats in both of two scores, in order of the first.

    Args:
        results: What `run` returned, or a part of it.
        scores: The names of the two scores.

    Returns:
        That Pareto front's scores and swept keys, along the dimension `design`.
    """
    if isinstance(scores, str) or len(scores) != 2:
        raise InputError(f"must name two scores, not {scores!r}", "scores")
    _require_scores(results, scores, "scores")

    def unbeaten(rows: Rows) -> np.ndarray:
        first, second = (_SENSES[name] * rows[name] for name in scores)
        close = np.arange(first.size)
        if first.size:  # sorting is slow, so first drop all that one good design beats
            good = np.argmin(first + second)
            close = np.flatnonzero((first <= first[good]) | (second <= second[good]))
        order = close[np.lexsort((rows[_PLACE][close], second[close], first[close]))]
        least_before = np.minimum.accumulate(np.append(np.inf, second[order]))[:-1]
        return order[second[order] < least_before]

    return _survivors(results, scores, unbeaten)


def blocks(results: xr.Dataset, names: Iterable[str]) -> Iterator[dict[str, np.ndarray]]:
    """These variables a block at a time, flattened, with each design's place in the whole."""
    status = results["status"]
    stored = status.encoding.get("chunks", ())
    chunk = stored if len(stored) == status.ndim else ()
    chunk = chunk or chunk_shape(status.shape, _BLOCK, range(status.ndim)[::-1])
    for region in regions(status.shape, chunk):
        indices = np.ix_(*(np.arange(part.start, part.stop) for part in region))
        parts = dict(zip(status.dims, region, strict=True))
        sizes = {dim: part.stop - part.start for dim, part in parts.items()}
        variables = {name: results.variables[name] for name in names}
        cut = {name: x.isel(parts, missing_dims="ignore") for name, x in variables.items()}
        block = {name: x.set_dims(sizes).values.ravel() for name, x in cut.items()}
        yield {**block, _PLACE: np.ravel_multi_index(indices, status.shape).ravel()}


def _survivors(
    results: xr.Dataset, names: Iterable[str], keep: Callable[[Rows], np.ndarray]
) -> xr.Dataset:
    """The designs that `keep` chooses from each block and those that it chose before."""
    kept: dict[str, np.ndarray] = {}
    for block in blocks(results, [*names, "status"]):
        scored = block["status"] == SCORED
        rows = {k: np.concatenate([kept.get(k, x[:0]), x[scored]]) for k, x in block.items()}
        chosen = keep(rows)
        kept = {name: column[chosen] for name, column in rows.items()}
    return _gather(results, kept[_PLACE])


def _gather(results: xr.Dataset, places: np.ndarray) -> xr.Dataset:
    status = results["status"]
    indices = np.unravel_index(places, status.shape)
    chosen = {
        dim: xr.Variable("design", each) for dim, each in zip(status.dims, indices, strict=True)
    }
    return results.isel(chosen).load().transpose("design", ...)


def _require_scores(
    results: xr.Dataset, names: Iterable[str], key: str, keys_too: bool = False
) -> None:
    if not isinstance(results, xr.Dataset) or "status" not in results or not results["status"].ndim:
        raise InputError("must be the results of a sweep, or a part of them", "results")
    known = [name for name in _SENSES if name in results]
    keys = swept_keys(results) if keys_too else []
    known += keys
    for name in names:
        if name not in known and str(name).removeprefix("-") not in keys:
            raise InputError(f"cannot be {name!r}; choose from {', '.join(known)}", key)
