"""pymc-extras' Kalman filters on the model of ``filters.py``, which runs this and reads JSON."""

import json
import sys

import numpy as np
import pytensor
import pytensor.tensor as pt
from common import MATURITIES, START_VARIANCE, THETA, best_time
from pymc_extras.statespace.filters import kalman_filter

y = np.load(sys.argv[1])
theta = pt.tensor("theta", shape=THETA.shape)
ar, shock = pt.diag(theta[0:2]), pt.diag(theta[2:4] ** 2)
arrays = {
    "data": y,
    "a0": np.zeros(2),
    "P0": START_VARIANCE * ar @ ar.T + shock,
    "c": np.zeros(2),
    "d": theta[7] + theta[8] * MATURITIES,
    "T": ar,
    "Z": pt.exp(-MATURITIES[:, None] * theta[5:7]),
    "R": np.eye(2),
    "H": theta[4] ** 2 * np.eye(4),
    "Q": shock,
}
tensors = [pt.as_tensor(array).copy(name) for name, array in arrays.items()]
results = {}
for name in ("StandardFilter", "ConvergentFilter"):
    value = getattr(kalman_filter, name)(cov_jitter=0.0).build_graph(*tensors)[-1].sum()
    outputs = [value, pt.grad(value, theta)]
    function = pytensor.function([theta], outputs, mode="NUMBA", trust_input=True)
    answer = [output.tolist() for output in function(THETA)]
    results[f"pymc-extras {name}"] = answer, best_time(function, THETA)
print(json.dumps(results))
