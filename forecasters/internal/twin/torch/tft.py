"""The twin of package tft."""
import torch
import torch.nn.functional as F
from torch import nn

from layers import CLOCK, COLUMNS, DEMAND, LEVELS, MEASURED, USUAL, WEEK, Twin

VARIABLES = [(DEMAND, CLOCK), (CLOCK, WEEK), (WEEK, USUAL), (USUAL, COLUMNS)]


class GatedNorm(nn.Module):
    def __init__(self, size, out, dropout):
        super().__init__()
        self.gate, self.norm = nn.Sequential(nn.Dropout(dropout), nn.Linear(size, 2 * out), nn.GLU()), nn.LayerNorm(out)

    def forward(self, x, skip):
        return self.norm(self.gate(x) + skip)


class Residual(nn.Module):
    def __init__(self, size, out, p):
        super().__init__()
        self.hidden = nn.Sequential(nn.Linear(size, p.size), nn.ELU(), nn.Linear(p.size, p.size))
        self.gate = GatedNorm(p.size, out, p.dropout)
        self.resize = nn.Identity() if size == out else nn.Linear(size, out)

    def forward(self, x):
        return self.gate(self.hidden(x), self.resize(x))


class Selection(nn.Module):
    def __init__(self, variables, p):
        super().__init__()
        self.variables = variables
        self.parts = nn.ModuleList(nn.ModuleList([nn.Linear(b - a, p.size), Residual(p.size, p.size, p)]) for a, b in variables)
        self.weigh = Residual(len(variables) * p.size, len(variables), p)

    def forward(self, x):
        embedded = [embed(x[..., a:b]) for (embed, _), (a, b) in zip(self.parts, self.variables)]
        weights = self.weigh(torch.cat(embedded, -1)).softmax(-1).split(1, -1)
        return sum(w * transform(e) for (_, transform), e, w in zip(self.parts, embedded, weights))


class InterpretableAttention(nn.Module):
    """nn.MultiheadAttention cannot share its values between heads."""

    def __init__(self, p):
        super().__init__()
        self.heads = p.heads
        self.query, self.key = nn.Linear(p.size, p.size), nn.Linear(p.size, p.size)
        self.value, self.out = nn.Linear(p.size, p.size // p.heads), nn.Linear(p.size // p.heads, p.size)
        self.mask = torch.full((p.horizon, p.context + p.horizon), -torch.inf).triu(p.context + 1)

    def forward(self, x, memory):
        query, key = (t.unflatten(2, (self.heads, -1)).transpose(1, 2).flatten(0, 1) for t in (self.query(x), self.key(memory)))
        scores = torch.baddbmm(self.mask, query, key.transpose(1, 2), alpha=query.shape[2] ** -0.5)
        return self.out(scores.softmax(-1).unflatten(0, (-1, self.heads)).mean(1) @ self.value(memory))


class TFT(Twin):
    def __init__(self, p):
        super().__init__(p)
        self.past, self.future = Selection(VARIABLES, p), Selection(VARIABLES[1:], p)
        self.encoder, self.decoder = nn.LSTM(p.size, p.size, batch_first=True), nn.LSTM(p.size, p.size, batch_first=True)
        self.local_gate, self.enrichment = GatedNorm(p.size, p.size, p.dropout), Residual(p.size, p.size, p)
        self.attention, self.attention_gate = InterpretableAttention(p), GatedNorm(p.size, p.size, p.dropout)
        self.feed_forward, self.output_gate = Residual(p.size, p.size, p), GatedNorm(p.size, p.size, 0)
        self.output = nn.Linear(p.size, len(LEVELS))
        self.focus = 1 + p.focus / torch.arange(1, p.horizon + 1)

    def forecast(self, windows, draws=None):
        past, future = self.split(windows)
        past, future = self.past(past), self.future(future)
        encoded, state = self.encoder(past)
        local = self.local_gate(torch.cat([encoded, self.decoder(future, state)[0]], 1), torch.cat([past, future], 1))
        enriched = self.enrichment(local)
        ahead = self.split(enriched)[1]
        fused = self.attention_gate(self.attention(ahead, enriched), ahead)
        return self.output(self.output_gate(self.feed_forward(fused), self.split(local)[1]))

    def loss(self, windows, draws):
        future = self.split(windows)[1]
        miss = future[..., DEMAND, None] - self.forecast(windows)
        return ((LEVELS * miss + F.relu(-miss)).sum(-1) * future[..., MEASURED] * self.focus).mean()
