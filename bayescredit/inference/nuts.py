"""One run of nutpie's NUTS on the warped posterior."""

from typing import Any, NamedTuple

import numpy as np
import nutpie
import xarray as xr
from nutpie.compiled_pyfunc import from_pyfunc

from bayescredit.inference.climb import Density
from bayescredit.inference.warp import Warp
from bayescredit.progress import Update

FEWEST_DRAWS = 10  # a chain that was interrupted with fewer is not kept
_STATS = ("diverging", "energy", "n_steps", "depth", "maxdepth_reached", "step_size")


class Run(NamedTuple):
    points: np.ndarray  # (chains, draws, size)
    stats: xr.Dataset  # the sampler's, and each draw's mode, mode probabilities and log posterior
    interrupted: bool


def _wait(sampler: Any, chains: list[Any], update: Update) -> tuple[xr.DataTree, bool]:
    try:
        while True:
            try:
                trace = sampler.wait(timeout=0.5)
            except TimeoutError:
                trace = None
            if chains:
                share = np.mean([chain.finished_draws / chain.total_draws for chain in chains])
                phase = "warming up" if any(chain.tuning for chain in chains) else "drawing"
                update(
                    1.0 if trace else share, f"{len(chains)} chains" + f", {phase}" * (not trace)
                )
            if trace:
                return trace, False
    except KeyboardInterrupt:
        return (trace, False) if trace else (sampler.abort(), True)


def _common_draws(trace: xr.DataTree) -> dict[str, Any]:
    """The largest block of draws that some of the interrupted chains all have."""
    if "posterior" not in trace or "lp" not in trace["posterior"]:
        raise KeyboardInterrupt
    lengths = trace["posterior"]["lp"].notnull().sum("draw").to_numpy()
    length = max(lengths, key=lambda n: n * (lengths >= n).sum())
    if length < FEWEST_DRAWS:
        raise KeyboardInterrupt
    return {"chain": np.flatnonzero(lengths >= length), "draw": slice(length)}


def run_nuts(
    density: Density,
    warp: Warp,
    rng: np.random.Generator,
    update: Update,
    *,
    draws: int,
    tune: int,
    chains: int,
    thin: int,
    target_accept: float,
) -> Run:
    """Sample. After Ctrl-C this returns the draws so far, or raises it again if there are none."""
    count, size = warp.centres.shape

    def make_expand(*seeds: int) -> Any:
        jumps = np.random.default_rng(seeds)

        def expand(v: np.ndarray) -> dict[str, np.ndarray]:
            chances = warp.evaluate(density, v)[2] if count > 1 else np.ones(1)
            mode = jumps.choice(count, p=chances)
            u = warp.place(v)[mode]
            return {
                "u": u,
                "chances": chances,
                "mode": np.array(float(mode)),
                "lp": np.array(density(u)[0]),
            }

        return expand

    model = from_pyfunc(
        size,
        lambda: lambda v: warp.evaluate(density, v)[:2],
        make_expand,
        expanded_dtypes=[np.dtype("float64")] * 4,
        expanded_shapes=[(size,), (count,), (), ()],
        expanded_names=["u", "chances", "mode", "lp"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).standard_normal(size),
    )
    latest: list[Any] = []
    sampler = nutpie.sample(
        model,
        draws=draws * thin,
        tune=tune,
        chains=chains,
        cores=chains,  # all chains advance together, so that Ctrl-C leaves some draws of each
        seed=int(rng.integers(2**31)),
        target_accept=target_accept,
        maxdepth=8,
        blocking=False,
        save_warmup=False,
        progress_bar=False,
        progress_callback=lambda state: latest.__setitem__(slice(None), state),
        progress_rate=250,
    )
    trace, interrupted = _wait(sampler, latest, update)
    kept = _common_draws(trace) if interrupted else {"draw": slice(None, None, thin)}
    drawn, stats = (trace[group].to_dataset().isel(kept) for group in ("posterior", "sample_stats"))
    stats = stats[list(_STATS)].assign(
        diverging=stats["diverging"].astype(bool),
        maxdepth_reached=stats["maxdepth_reached"].astype(bool),
        lp=drawn["lp"],
        drawn_mode=drawn["mode"].astype(int),
        mode_probability=(("chain", "draw", "mode"), drawn["chances"].to_numpy()),
    )
    stats = stats.assign_coords({dim: range(n) for dim, n in stats.sizes.items()}).drop_attrs()
    return Run(drawn["u"].to_numpy(), stats, interrupted)
