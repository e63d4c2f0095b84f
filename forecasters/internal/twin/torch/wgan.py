"""The twin of package wgan."""
import math

import torch
from torch import nn

from layers import CLOCK, DEMAND, KNOWN, MEASURED, TransformerLayer, Twin, descend, patches, sinusoids


class MADGRAD(torch.optim.Optimizer):
    """Defazio and Jelassi (2021). PyTorch has none built in."""

    def __init__(self, parameters, rate):
        self.weights, self.rate, self.steps = list(parameters), rate, 0
        super().__init__(self.weights, {})
        self.initial = [w.detach().clone() for w in self.weights]
        self.sums, self.squares = ([torch.zeros_like(w) for w in self.weights] for _ in range(2))

    @torch.no_grad()
    def step(self):
        self.steps += 1
        weight = self.rate * math.sqrt(self.steps)
        for w, initial, sums, squares in zip(self.weights, self.initial, self.sums, self.squares):
            sums.add_(w.grad, alpha=weight)
            squares.addcmul_(w.grad, w.grad, value=weight)
            w.lerp_(initial.addcdiv(sums, squares.pow(1 / 3).add_(1e-6), value=-1), 0.1)


class Generator(nn.Module):
    def __init__(self, p):
        super().__init__()
        self.p, known = p, KNOWN if p.covariates else 0
        self.embed_past, self.embed_future = nn.Linear(p.patch * (1 + known), p.size), nn.Linear(1 + p.patch * known, p.size)
        self.encoder, self.decoder = TransformerLayer(p), TransformerLayer(p, decoder=True)
        self.output = nn.Linear(p.size, p.patch)
        self.before, self.ahead = sinusoids(0, p.context // p.patch, p.size), sinusoids(p.context // p.patch, p.horizon // p.patch, p.size)

    def forward(self, past, future):
        x, y = patches(past[..., DEMAND, None], self.p.patch), past[:, -1:, DEMAND, None].expand(-1, len(self.ahead), -1)
        if self.p.covariates:
            x, y = (torch.cat([a, patches(b[..., CLOCK:], self.p.patch)], -1) for a, b in ((x, past), (y, future)))
        memory = self.encoder(self.embed_past(x) + self.before)
        return self.output(self.decoder(self.embed_future(y) + self.ahead, memory)).flatten(1)


class WGAN(Twin):
    def __init__(self, p):
        super().__init__(p)
        self.generator = Generator(p)
        self.critic = nn.Sequential(
            nn.Linear(p.context + p.horizon, p.size), nn.LeakyReLU(0.2), nn.Linear(p.size, p.size), nn.LeakyReLU(0.2), nn.Linear(p.size, 1)
        )

    def forecast(self, windows, draws=None):
        return self.generator(*self.split(windows))

    def sequence(self, windows, ahead):
        past, future = self.split(windows)
        return torch.cat([past[..., DEMAND], ahead * future[..., MEASURED]], 1)

    def generator_loss(self, windows):
        future, generated = self.split(windows)[1], self.forecast(windows)
        distance = ((generated - future[..., DEMAND]).abs() * future[..., MEASURED]).sum(1).mean()
        return distance - self.critic(self.sequence(windows, generated)).mean()

    def critic_loss(self, windows, shares):
        with torch.no_grad():
            real, generated = self.sequence(windows, self.split(windows)[1][..., DEMAND]), self.sequence(windows, self.forecast(windows))
        between = torch.lerp(generated, real, shares[:, None]).requires_grad_()
        (slope,) = torch.autograd.grad(self.critic(between).sum(), between, create_graph=True)
        return self.critic(generated).mean() - self.critic(real).mean() + self.p.penalty * ((slope.norm(dim=1) - 1) ** 2).mean()

    def losses(self, windows, draws):
        yield self.generator_loss(windows), self.generator
        yield self.critic_loss(windows, draws), self.critic

    def trainer(self):
        generator, critic = (MADGRAD(module.parameters(), self.p.rate) for module in (self.generator, self.critic))

        def step(windows):
            for _ in range(self.p.critic_steps):
                descend(critic, self.critic, self.critic_loss(windows, torch.rand(len(windows))))
            descend(generator, self.generator, self.generator_loss(windows))

        return step
