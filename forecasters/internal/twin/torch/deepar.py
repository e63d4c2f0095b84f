"""The twin of package deepar."""
import math

import torch
import torch.nn.functional as F
from torch import nn

from layers import CLOCK, DEMAND, KNOWN, LEVELS, MEASURED, Twin

LAGS = [1, 2, 3, 6, 12]


class DeepAR(Twin):
    def __init__(self, p):
        super().__init__(p)
        self.lstm = nn.LSTM(len(LAGS) + KNOWN, p.size, p.layers, dropout=p.dropout, batch_first=True)
        self.head = nn.Linear(p.size, 3)

    def observe(self, windows):
        steps, demand = windows.shape[1], F.pad(windows[..., DEMAND], (LAGS[-1], 0))
        lagged = torch.stack([demand[:, LAGS[-1] - lag :][:, :steps] for lag in LAGS], -1)
        return self.lstm(torch.cat([lagged, windows[..., CLOCK:]], -1))

    def distribution(self, hidden):
        mean, scale, freedom = self.head(hidden).unbind(-1)
        return F.softplus(freedom) + 2, mean, F.softplus(scale) + 0.001

    def loss(self, windows, draws):
        future, hidden = self.split(windows)[1], self.split(self.observe(windows)[0])[1]
        student = torch.distributions.StudentT(*self.distribution(hidden), validate_args=False)
        return -(student.log_prob(future[..., DEMAND]) * future[..., MEASURED]).mean()

    def forecast(self, windows, draws=None):
        paths, (past, future) = self.p.samples, self.split(windows)
        state = tuple(s.expand(-1, paths, -1).contiguous() for s in self.observe(past)[1])
        drawn = list(past[0, -LAGS[-1] :, DEMAND, None].expand(-1, paths))
        uniform = (torch.rand(self.p.horizon * paths * 2) if draws is None else draws).view(-1, paths, 2)
        radii, cosines = 1 - uniform[..., 0], torch.cos(2 * math.pi * uniform[..., 1])
        for known, radius, cosine in zip(future[0, :, CLOCK:], radii, cosines):
            x = torch.cat([torch.stack([drawn[-lag] for lag in LAGS], -1), known.expand(paths, -1)], -1)
            hidden, state = self.lstm(x[:, None], state)
            freedom, mean, scale = self.distribution(hidden[:, 0])
            drawn.append(mean + scale * torch.sqrt(freedom * (radius ** (-2 / freedom) - 1)) * cosine)
        return torch.stack(drawn[LAGS[-1] :])

    def quantiles(self, forecast):
        return forecast.quantile(LEVELS, dim=1)
