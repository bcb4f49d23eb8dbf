"""ContagionCDS on five names' real CDS curves, monthly, with two seeds.

    python -m studies.contagion_banks CDS_FILE [NAME ...]

The quotes are in bp, and the riskless curve is ``bc.datasets.us_treasury_yields``. Without names it
takes the file's first five. The exit code is 1 unless both fits converge and their median 5-year
premia are within a quarter of a posterior standard deviation of each other on average.
"""

import sys
import time
import warnings

import bayescredit as bc

MATURITIES = [1, 2, 3, 5, 10]


def main(path, *names):
    warnings.simplefilter("ignore", bc.FitWarning)
    cds = bc.resample(bc.read(path, units="bp"), "monthly").sel(maturity=MATURITIES)
    cds = cds.sel(entity=list(names)) if names else cds.isel(entity=slice(5))
    model, premia, trusted = (
        bc.ContagionCDS(cds, bc.datasets.us_treasury_yields(MATURITIES)),
        [],
        True,
    )
    for seed in (1, 2):
        start = time.perf_counter()
        fit = model.fit(seed=seed, progress=False)
        print(f"Seed {seed}, {time.perf_counter() - start:.0f} s: {(diagnosis := fit.diagnose())}")
        print(
            f"Root mean square error: {1e4 * (fit.fit_errors()['rmse'] ** 2).mean() ** 0.5:.1f} bp"
        )
        premia.append(fit.risk_premium(5))
        trusted &= diagnosis.ok
    first, second = (draws.median(("chain", "draw")) for draws in premia)
    gap = float((abs(first - second) / premia[0].std(("chain", "draw"))).mean())
    print(f"Gap between the seeds' median premia: {gap:.2f} standard deviations (under 0.25)")
    sys.exit(not (trusted and gap < 0.25))


if __name__ == "__main__":
    main(*sys.argv[1:])
