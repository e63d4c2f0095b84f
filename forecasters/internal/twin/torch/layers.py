"""What the twins share. Tensors are batch × step × column, and each twin makes its layers in the
order in which the Go network declares them."""
import math

import torch
import torch.nn.functional as F
from torch import nn

# The columns of a window, as in package neural.
DEMAND, MEASURED, CLOCK, WEEK, USUAL, COLUMNS = 0, 1, 2, 6, 9, 13
KNOWN = COLUMNS - CLOCK
LEVELS = torch.tensor([0.025, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.975, 0.99])
CLIP = 10


def pieces(module):
    """Yields (parameter, rows) for each weight matrix, in Go's order."""
    whole = slice(None)
    if isinstance(module, (nn.Linear, nn.LayerNorm)):
        yield from ((module.weight, whole), (module.bias, whole))
    elif isinstance(module, nn.LSTM):
        for layer in range(module.num_layers):
            getattr(module, f"bias_hh_l{layer}").data.zero_()  # Go's LSTM has one bias, not two.
            yield from ((getattr(module, f"{name}_l{layer}"), whole) for name in ("weight_ih", "bias_ih", "weight_hh"))
    elif isinstance(module, nn.MultiheadAttention):
        for i in range(3):
            rows = slice(i * module.embed_dim, (i + 1) * module.embed_dim)
            yield from ((module.in_proj_weight, rows), (module.in_proj_bias, rows))
        yield from pieces(module.out_proj)
    else:
        for child in module.children():
            yield from pieces(child)


class Twin(nn.Module):
    """A network with one loss, trained by AdamW."""

    def __init__(self, params):
        super().__init__()
        self.p = params

    def losses(self, windows, draws):
        yield self.loss(windows, draws), self

    def trainer(self):
        optimizer = torch.optim.AdamW(self.parameters(), self.p.rate, weight_decay=self.p.decay, foreach=True)
        return lambda windows: descend(optimizer, self, self.loss(windows, None))

    def quantiles(self, forecast):
        return forecast

    def split(self, windows):
        return windows[:, : self.p.context], windows[:, self.p.context :]


def descend(optimizer, module, loss):
    optimizer.zero_grad(set_to_none=True)
    loss.backward()
    nn.utils.clip_grad_norm_(module.parameters(), CLIP)
    optimizer.step()


def patches(x, patch):
    return x.reshape(len(x), -1, patch * x.shape[2])


def sinusoids(first, count, size):
    columns = torch.arange(size)
    rates = 10000.0 ** (-(columns - columns % 2) / size)
    return torch.sin(torch.arange(first, first + count)[:, None] * rates + columns % 2 * math.pi / 2)


def attend(attention, x, memory):
    """Sequences that share one memory attend as one long sequence, so that it is projected once."""
    queries = x if len(memory) == len(x) else x.reshape(1, -1, x.shape[2])
    return attention(queries, memory, memory, need_weights=False)[0].reshape(x.shape)


class TransformerLayer(nn.Module):
    def __init__(self, p, decoder=False):
        super().__init__()
        self.dropout = p.dropout
        self.own, self.own_norm = nn.MultiheadAttention(p.size, p.heads, batch_first=True), nn.LayerNorm(p.size)
        self.feed = nn.Sequential(nn.Linear(p.size, 2 * p.size), nn.ReLU(inplace=True), nn.Linear(2 * p.size, p.size))
        self.feed_norm = nn.LayerNorm(p.size)
        if decoder:
            self.cross, self.cross_norm = nn.MultiheadAttention(p.size, p.heads, batch_first=True), nn.LayerNorm(p.size)

    def forward(self, x, memory=None):
        x = self.own_norm(x + F.dropout(attend(self.own, x, x), self.dropout, self.training))
        if memory is not None:
            x = self.cross_norm(x + F.dropout(attend(self.cross, x, memory), self.dropout, self.training))
        return self.feed_norm(x + F.dropout(self.feed(x), self.dropout, self.training))
