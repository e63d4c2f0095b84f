"""Runs a PyTorch twin on the job given on standard input, and prints its result (see twin.go)."""
import json
import re
import sys
import time
from types import SimpleNamespace

import torch

from daf import DAF
from deepar import DeepAR
from layers import COLUMNS, pieces
from tft import TFT
from wgan import WGAN


def read_params(job):
    def parse(text):
        try:
            return json.loads(text)
        except ValueError:
            return text

    return SimpleNamespace(horizon=job["Horizon"], **{p["Name"].replace("-", "_"): parse(p["Value"]) for p in job["Params"]})


def build(job, params):
    model = {"tft": TFT, "deepar": DeepAR, "daf": DAF, "wgan": WGAN}[job["Model"]](params)
    rest = torch.tensor(job["Weights"])
    for parameter, rows in pieces(model):
        piece = parameter.data[rows].t()
        piece.copy_(rest[: piece.numel()].view(piece.shape))
        rest = rest[piece.numel() :]
    assert rest.numel() == 0, "the twin has fewer weights"
    return model


def fastest(work):
    times, start = [], time.perf_counter()
    while len(times) < 5 or time.perf_counter() - start < 1:
        before = time.perf_counter()
        work()
        times.append(time.perf_counter() - before)
    return min(times)


def count_flop(work):
    with torch.profiler.profile(with_flops=True) as profile:
        work()
    return sum(event.flops for event in profile.events() if event.name.endswith("mm"))


def measure(model, windows):
    step = model.trainer()
    seconds = fastest(lambda: step(windows))
    model.eval()
    with torch.inference_mode():
        forecast = fastest(lambda: model.quantiles(model.forecast(windows[:1])))
    with open("/proc/self/status") as status:
        peak = int(re.search(r"VmHWM:\s*(\d+)", status.read())[1]) / 1024
    model.train()
    return {"StepSeconds": seconds, "ForecastSeconds": forecast, "PeakMiB": peak, "StepFLOP": count_flop(lambda: step(windows))}


def evaluate(model, windows, job):
    def draws(key):
        return torch.tensor(job[key]) if job[key] else None

    losses, gradient = [], []
    for loss, module in model.losses(windows, draws("LossDraws")):
        model.zero_grad()
        loss.backward()
        losses.append(loss.item())
        for parameter, rows in pieces(module):
            gradient += parameter.grad[rows].t().flatten().tolist()
    model.eval()
    with torch.inference_mode():
        forecast = model.forecast(windows[:1], draws("ForecastDraws"))
    return {"Losses": losses, "Gradient": gradient, "Forecast": forecast.flatten().tolist()}


def main():
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    job = json.load(sys.stdin)
    params = read_params(job)
    windows = torch.tensor(job.pop("Windows")).view(params.batch, -1, COLUMNS)
    result = measure(build(job, params), windows)
    params.dropout = 0
    json.dump(result | evaluate(build(job, params), windows, job), sys.stdout)


main()
