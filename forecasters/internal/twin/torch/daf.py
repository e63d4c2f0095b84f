"""The twin of package daf."""
import math

import torch
import torch.nn.functional as F
from torch import nn

from layers import CLOCK, COLUMNS, DEMAND, LEVELS, MEASURED, USUAL, TransformerLayer, Twin, attend, patches, sinusoids


class DAF(Twin):
    def __init__(self, p):
        super().__init__(p)
        self.known = slice(CLOCK, COLUMNS if p.profiles else USUAL)
        self.embed_season = nn.Linear(p.patch, p.size)
        self.embed_context = nn.Linear(p.patch * (self.known.stop - CLOCK), p.size)
        self.encoder = nn.Sequential(*(TransformerLayer(p) for _ in range(p.encoder_layers)))
        self.exogenous, self.exogenous_norm = nn.MultiheadAttention(p.size, p.heads, batch_first=True), nn.LayerNorm(p.size)
        self.embed_noisy, self.embed_level = nn.Linear(p.patch, p.size), nn.Sequential(nn.Linear(p.size, p.size), nn.ELU())
        self.decoder = nn.ModuleList(TransformerLayer(p, decoder=True) for _ in range(p.decoder_layers))
        self.output = nn.Linear(p.size, p.patch)
        self.places, self.levels = sinusoids(0, (p.context + p.horizon) // p.patch, p.size), sinusoids(0, p.diffusion + 1, p.size)
        angles = torch.linspace(0, math.pi / 2, p.diffusion + 1, dtype=torch.float64)
        self.signal, self.noise = angles.cos().float(), angles.sin().float()

    def encode(self, windows):
        """Returns the extrapolated trend, E_C and Z_E."""
        demand, half = self.split(windows)[0][:, None, :, DEMAND], self.p.kernel // 2
        trend = F.avg_pool1d(demand, 2 * half + 1, 1, half, count_include_pad=False)
        season = (demand - trend).reshape(len(windows), -1, self.p.patch)
        context = self.embed_context(patches(windows[..., self.known], self.p.patch)) + self.places
        before, ahead = context[:, : season.shape[1]], context[:, season.shape[1] :]
        encoded = self.encoder(self.embed_season(season) + before)
        exogenous = self.exogenous_norm(ahead + attend(self.exogenous, ahead, encoded))
        return trend[..., -1:], exogenous, torch.cat([encoded, exogenous], 1)

    def denoise(self, noisy, steps, exogenous, memory):
        x = self.embed_noisy(noisy) + self.embed_level(self.levels[steps])[:, None] + exogenous
        for layer in self.decoder:
            x = layer(x, memory)
        return self.output(x)

    def loss(self, windows, draws):
        trend, *condition = self.encode(windows)
        future, batch = self.split(windows)[1], len(windows)
        clean, measured = (patches(future[..., c, None], self.p.patch) for c in (DEMAND, MEASURED))
        clean = clean - trend
        if draws is None:
            steps, epsilon = torch.randint(1, self.p.diffusion + 1, (batch,)), torch.randn(clean.shape)
        else:
            steps, epsilon = draws[:batch].long(), draws[batch:].view(clean.shape)
        signal, noise = self.signal[steps, None, None], self.noise[steps, None, None]
        noisy = signal * clean + noise * epsilon
        velocity = self.denoise(noisy, steps, *condition)
        denoising, reconstruction = noise * noisy + signal * velocity - epsilon, signal * noisy - noise * velocity - clean
        return (measured * (denoising**2 + self.p.reconstruction * reconstruction**2)).mean()

    def forecast(self, windows, draws=None):
        p, (_, *condition) = self.p, self.encode(windows)
        draws = torch.randn(p.diffusion * p.horizon * p.samples) if draws is None else draws
        gaussians = iter(draws.view(p.diffusion, -1, p.samples, p.patch).transpose(1, 2))
        noisy, signals, noises = next(gaussians), self.signal.tolist(), self.noise.tolist()
        for step in range(p.diffusion, 0, -1):
            signal, noise = signals[step], noises[step]
            clean = signal * noisy - noise * self.denoise(noisy, [step], *condition)
            if step == 1:
                return clean.transpose(0, 1)
            kept = signal / signals[step - 1]
            beta = 1 - kept**2
            mean = signals[step - 1] * beta / noise**2 * clean + kept * (noises[step - 1] / noise) ** 2 * noisy
            noisy = mean + math.sqrt(beta) * next(gaussians)

    def quantiles(self, forecast):
        return forecast.quantile(LEVELS, dim=1)
