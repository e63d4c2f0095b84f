#!/usr/bin/python3
"""Prints reference.json: generated series, with what statsmodels fits to them and forecasts."""
import json

import numpy as np
import statsmodels
from statsmodels.tsa.arima.model import ARIMA
from statsmodels.tsa.arima_process import arma_generate_sample

np.random.seed(1)
cases = []
for ar, d, ma, gaps in [([0.7], 0, [], False), ([0.5, 0.2], 0, [0.4], True), ([0.6], 1, [0.3], False), ([], 1, [-0.5, 0.2], False)]:
    values = arma_generate_sample([1] + [-a for a in ar], [1] + ma, 300, burnin=100)
    values = np.round(200 + (np.cumsum(values) if d else values), 3)
    if gaps:
        values[[20, 21, 22, 150, 298]] = np.nan
    order = (len(ar), d, len(ma))
    fit = ARIMA(values, order=order).fit(method_kwargs={"maxiter": 500})
    forecast = fit.get_forecast(12)
    cases.append({
        "order": order,
        "values": [None if np.isnan(v) else v for v in values],
        "ar": list(fit.arparams),
        "ma": list(fit.maparams),
        "variance": fit.params[-1],
        "median": list(forecast.predicted_mean),
        "q90": list(forecast.conf_int(alpha=0.2)[:, 1]),
    })
print(json.dumps({"statsmodels": statsmodels.__version__, "cases": cases}))
