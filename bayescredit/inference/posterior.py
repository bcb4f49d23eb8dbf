"""From a model to posterior draws: search, weigh the modes, sample, and try again if need be."""

from contextlib import suppress
from dataclasses import asdict, dataclass, replace

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bayescredit.arguments import check_between, check_count
from bayescredit.inference.climb import Density, climb
from bayescredit.inference.convergence import convergence
from bayescredit.inference.modes import (
    LEAST_MASS,
    MOST_MODES,
    Mode,
    laplace_modes,
    merge_overlaps,
    refit,
    warp_of,
    weigh,
)
from bayescredit.inference.nuts import FEWEST_DRAWS, Run, run_nuts
from bayescredit.inference.search import Search, distinct, highest_first, search
from bayescredit.inference.target import Target
from bayescredit.parallel import thread_map
from bayescredit.progress import stage


@dataclass(frozen=True)
class Settings:
    """The arguments of :meth:`Model.fit`, checked."""

    draws: int
    tune: int
    chains: int
    seed: int
    effort: float
    target_accept: float
    retries: int

    def __post_init__(self) -> None:
        least = {"draws": FEWEST_DRAWS, "tune": 20, "chains": 1, "seed": 0, "retries": 0}
        for name, bound in least.items():
            check_count(name, getattr(self, name), bound)
            object.__setattr__(self, name, int(getattr(self, name)))
        check_between("target_accept", self.target_accept, 0, 1)
        check_between("effort", self.effort, 0, 1000)


def find_peaks(
    target: Target, rng: np.random.Generator, effort: float, progress: bool, prior: bool = True
) -> tuple[Density, Search]:
    """Compile the log posterior, or without ``prior`` the log-likelihood, and search it."""
    check_between("effort", effort, 0, 1000)
    with stage("Compiling", progress):
        density = target.density(prior=prior)
    with stage("Searching for modes", progress) as update, threadpool_limits(1):
        return density, search(density, target.prior_points, rng, effort, 3.0 * prior, update)


def _learn(density: Density, modes: list[Mode], run: Run, rng: np.random.Generator) -> list[Mode]:
    """Refit the modes to a run's draws, adding any peak that those draws lead to."""
    points = run.points.reshape(-1, run.points.shape[-1])
    found = thread_map(lambda u: climb(density, u), rng.choice(points, 48))
    if new := distinct(density, [mode.peak for mode in modes], found):
        modes = modes + [
            replace(m, mass=0.1) for m in laplace_modes(density, highest_first(new))[:4]
        ]
    for _ in range(10):
        modes = [m for m in refit(modes, points, np.ones(len(points))) if m.mass > 1e-9]
    return merge_overlaps([m for m in modes if m.mass > LEAST_MASS / 4])[: MOST_MODES + 2]


def sample_posterior(target: Target, settings: Settings, progress: bool) -> xr.DataTree:
    """The groups ``posterior``, ``sample_stats``, ``log_prior`` and ``modes``."""
    rng = np.random.default_rng(settings.seed)
    density, found = find_peaks(target, rng, settings.effort, progress)

    def attempt(modes: list[Mode], retry: int) -> tuple[float, Run, list[Mode]]:
        accept = 1 - (1 - settings.target_accept) / 2.5**retry
        sizes = {"draws": settings.draws, "tune": settings.tune, "chains": settings.chains}
        sizes["thin"] = max(retry, 1)
        with stage("Sampling again" if retry else "Sampling", progress) as update:
            run = run_nuts(density, warp_of(modes), rng, update, target_accept=accept, **sizes)
        return convergence(target.parameters(run.points), run.stats).shortfall, run, modes

    with threadpool_limits(1):
        with stage("Weighing the modes", progress) as update:
            modes, left_out = weigh(density, found.peaks, rng)
            update(1.0, "masses " + ", ".join(f"{mode.mass:.0%}" for mode in modes))
        attempts = [attempt(modes, 0)]
        # A run too short to reach the effective size asked for gains nothing from another try.
        with suppress(KeyboardInterrupt):
            for retry in range(
                1, settings.retries * (settings.draws * settings.chains >= 2000) + 1
            ):
                shortfall, run, modes = attempts[-1]
                if shortfall <= 1 or run.interrupted:
                    break
                attempts.append(attempt(_learn(density, modes, run, rng), retry))
    _, run, modes = (
        attempts[-1] if not attempts[-1][1].interrupted else min(attempts, key=lambda a: a[0])
    )

    peaks = target.parameters(np.array([[mode.peak.point for mode in modes]]))
    peaks = peaks.isel(chain=0, drop=True).rename(draw="mode")
    peaks["log_posterior"] = "mode", [mode.peak.value for mode in modes]
    record = asdict(settings) | {
        "interrupted": int(run.interrupted),
        "attempts": len(attempts),
        "climbs": found.climbs,
        "search_settled": int(found.settled),
        "best_searched": found.peaks[0].value,
        "mass_left_out": left_out,
        "inference_library": "nutpie",
    }
    groups = {
        "posterior": target.parameters(run.points),
        "sample_stats": run.stats.assign_attrs(record),
        "log_prior": target.log_prior(run.points),
        "modes": peaks,
    }
    return xr.DataTree.from_dict(groups)
