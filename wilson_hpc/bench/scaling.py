"""Strong and weak scaling of the exact two-electron product: measured, counted, and modelled beyond that."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.bench.helium import Helium
from wilson_hpc.bench.launcher import Launcher
from wilson_hpc.exports.figure import new_figure
from wilson_hpc.operators.sequential import SequentialSum
from wilson_hpc.parallel.partition import deal
from wilson_hpc.parallel.team import Team

COUNTED_RANKS = 2 ** np.arange(10)
MODELLED_RANKS = 2 ** np.arange(17)
# A product costs about N^(8/3), so weak scaling raises N as this power of the ranks.
WEAK_EXPONENT = 3 / 8
LATENCY_SECONDS = 5e-6
HEADER = (
    f"{'mode':<7}{'ranks':>6}{'size':>7}{'time/s':>9}{'compute/s':>11}{'imbalance/s':>13}{'communication/s':>17}"
    f"{'MB/rank':>9}{'efficiency':>12}"
)

Row = dict[str, Any]


def rows(modes: Sequence[str], counts: Sequence[int], size: int, repeats: int, launcher: Launcher) -> Iterator[Row]:
    """Efficiency is the useful flop rate of one rank, over that at the first rank count."""
    measured: dict[tuple[int, int], Row] = {}
    for mode in modes:
        for ranks in counts:
            own = round(size * (ranks / counts[0]) ** WEAK_EXPONENT) if mode == "weak" else size
            if (ranks, own) not in measured:
                words = ("bench", "product", "--size", str(own), "--repeats", str(repeats), "--no-speedup")
                measured[ranks, own] = launcher.output(ranks, *words)
            row = measured[ranks, own]
            yield {"mode": mode, **row, "efficiency": _rate(row) / _rate(measured[counts[0], size])}


def line(row: Row) -> str:
    return (
        f"{row['mode']:<7}{row['ranks']:6d}{row['size']:7d}{row['seconds']:9.2f}{row['compute_seconds']:11.2f}"
        f"{row['imbalance_seconds']:13.2f}{row['communication_seconds']:17.3f}{row['bytes_per_rank'] / 1e6:9.0f}"
        f"{row['efficiency']:12.2f}"
    )


def projection(first: Row, bandwidth: float) -> Row:
    """The counted balance of the work split, and a model of the product's time, from the first measured row.

    The model: the busiest rank's share of the measured compute time, and a ring allgather and allreduce, which
    together move the vector three times at `bandwidth` bytes a second.
    """
    helium = Helium.ranked(Team(), first["size"])
    tasks = np.tile(SequentialSum(helium.space(first["size"])).flops, len(helium.model.pair_rule))
    shares = np.array([_largest_share(tasks, ranks) for ranks in MODELLED_RANKS.tolist()])
    serial = first["compute_seconds"] * first["ranks"]
    transfer = 3 * 8 * first["entries"] / bandwidth * (1 - 1 / MODELLED_RANKS)
    communication = transfer + 3 * LATENCY_SECONDS * np.log2(MODELLED_RANKS)
    beyond = MODELLED_RANKS[communication > serial / MODELLED_RANKS]
    return {
        "balance": {
            "ranks": COUNTED_RANKS.tolist(),
            "busiest_over_mean": (shares * MODELLED_RANKS)[: len(COUNTED_RANKS)].tolist(),
        },
        "model": {
            "note": "a model, not a measurement",
            "bandwidth": bandwidth,
            "ranks": MODELLED_RANKS.tolist(),
            "compute_seconds": (serial * shares).tolist(),
            "communication_seconds": communication.tolist(),
            "allreduce_takes_over_at": int(beyond[0]) if len(beyond) else None,
        },
    }


def projection_lines(report: Row) -> Iterator[str]:
    balance, model = report["balance"], report["model"]
    pairs = zip(balance["ranks"], balance["busiest_over_mean"], strict=True)
    yield "counted flops, busiest rank over the mean: " + ", ".join(f"{ratio:.3f} on {ranks}" for ranks, ratio in pairs)
    limit = model["allreduce_takes_over_at"] or f"more than {MODELLED_RANKS[-1]}"
    speed = f"{model['bandwidth'] / 1e9:g} GB/s"
    yield f"model, at {speed}: from {limit} ranks the allreduce takes longer than a rank's even share of the arithmetic"


def figure(report: Row) -> Any:
    picture, (times, efficiency, balance) = new_figure(3)
    model, measured = report["model"], report["measured"]
    times.loglog(model["ranks"], model["compute_seconds"], "C2--", label="model: compute")
    times.loglog(model["ranks"][1:], model["communication_seconds"][1:], "C3--", label="model: allreduce")
    for mode in dict.fromkeys(row["mode"] for row in measured):
        ranks, seconds, ratios = np.array(
            [(r["ranks"], r["seconds"], r["efficiency"]) for r in measured if r["mode"] == mode]
        ).T
        times.loglog(ranks, seconds, "o", label=f"measured, {mode}")
        efficiency.plot(ranks, ratios, "o-", label=f"measured, {mode}")
    balance.plot(report["balance"]["ranks"], report["balance"]["busiest_over_mean"], "o-", label="counted flops")
    labels = ("time of one product / s", "efficiency", "busiest rank / mean")
    for panel, label in zip((times, efficiency, balance), labels, strict=True):
        panel.set_xscale("log", base=2)
        panel.set(xlabel="ranks", ylabel=label)
        panel.legend(fontsize=8)
    efficiency.set_ylim(0, 1.25)
    return picture


def _rate(row: Row) -> float:
    return row["useful_flops"] / row["seconds"] / row["ranks"]


def _largest_share(tasks: Array, ranks: int) -> float:
    totals = np.append(0.0, np.cumsum(tasks))
    return float(np.diff(totals[deal(tasks, min(ranks, len(tasks)))]).max() / totals[-1])
