"""Strong and weak scaling of the exact two-electron product: measured, counted, and modelled with the whole job."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from wilson_hpc.arrays import Array
from wilson_hpc.bench import whole_job
from wilson_hpc.bench.helium import Helium
from wilson_hpc.bench.launcher import Launcher
from wilson_hpc.exports.figure import new_figure
from wilson_hpc.operators.sequential import SequentialSum
from wilson_hpc.parallel.partition import deal
from wilson_hpc.parallel.team import Team

COUNTED_RANKS = 2 ** np.arange(10)
MODELLED_RANKS = 2 ** np.arange(17)
QUOTED_RANKS = (2, 8, 32, 128)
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


def projection(first: Row, job: Row, bandwidth: float) -> Row:
    """The counted balance of the work split, and models of the times, from the first measured product and the job on
    one rank.

    A product: the busiest rank's share of the measured compute time, the gathering that every rank repeats, and the
    communication at `bandwidth` bytes a second.
    """
    helium, kinds = Helium.ranked(Team(), first["size"]), job["seconds_by_kind"]
    tasks = np.tile(SequentialSum(helium.space(first["size"])).flops, len(helium.model.pair_rule))
    shares = np.array([_largest_share(tasks, ranks) for ranks in MODELLED_RANKS.tolist()])
    serial, gathering = first["compute_seconds"] * first["ranks"], kinds["gathering"] / sum(kinds.values())
    communication = _communication(first["entries"], bandwidth)
    beyond = MODELLED_RANKS[communication > serial / MODELLED_RANKS]
    # A product comes with two rotations, and the vector's length goes as the square of the size.
    job_seconds = whole_job.modelled_seconds(job, MODELLED_RANKS, shares) + sum(
        3 * products * _communication(first["entries"] * (size / first["size"]) ** 2, bandwidth)
        for size, products in job["products"]
    )
    return {
        "balance": {
            "ranks": COUNTED_RANKS.tolist(),
            "busiest_over_mean": (shares * MODELLED_RANKS)[: len(COUNTED_RANKS)].tolist(),
        },
        "repeated_fraction": whole_job.repeated_fraction(kinds),
        "model": {
            "note": "a model, not a measurement",
            "bandwidth": bandwidth,
            "ranks": MODELLED_RANKS.tolist(),
            "compute_seconds": (serial * (gathering + (1 - gathering) * shares)).tolist(),
            "communication_seconds": communication.tolist(),
            "allreduce_takes_over_at": int(beyond[0]) if len(beyond) else None,
            "job_seconds": job_seconds.tolist(),
        },
    }


def projection_lines(report: Row) -> Iterator[str]:
    balance, model = report["balance"], report["model"]
    yield "on one rank, " + whole_job.repeated_line(report["job"][0]["seconds_by_kind"])
    pairs = zip(balance["ranks"], balance["busiest_over_mean"], strict=True)
    yield "counted flops, busiest rank over the mean: " + ", ".join(f"{ratio:.3f} on {ranks}" for ranks, ratio in pairs)
    limit = model["allreduce_takes_over_at"] or f"more than {MODELLED_RANKS[-1]}"
    speed = f"{model['bandwidth'] / 1e9:g} GB/s"
    yield f"model, at {speed}: from {limit} ranks the allreduce takes longer than a rank's even share of the arithmetic"
    speedups = {
        ranks: model["job_seconds"][0] / seconds
        for ranks, seconds in zip(model["ranks"], model["job_seconds"], strict=True)
    }
    quoted = ", ".join(f"{speedups[ranks]:.1f} on {ranks}" for ranks in QUOTED_RANKS)
    yield f"model of the job's speed-up: {quoted}, at most {max(speedups.values()):.1f}"


def figure(report: Row) -> Any:
    picture, (times, efficiency, balance) = new_figure(3)
    model, measured = report["model"], report["measured"]
    times.loglog(model["ranks"], model["compute_seconds"], "C2--", label="model: one product")
    times.loglog(model["ranks"][1:], model["communication_seconds"][1:], "C3--", label="model: its allreduce")
    for mode in dict.fromkeys(row["mode"] for row in measured):
        ranks, seconds, ratios = np.array(
            [(r["ranks"], r["seconds"], r["efficiency"]) for r in measured if r["mode"] == mode]
        ).T
        times.loglog(ranks, seconds, "o", label=f"measured, {mode}")
        efficiency.plot(ranks, ratios, "o-", label=f"measured, {mode}")
    ranks, seconds, ratios = np.array([(r["ranks"], r["seconds"], r["efficiency"]) for r in report["job"]]).T
    times.loglog(model["ranks"], model["job_seconds"], "C4--", label="model: whole job")
    times.loglog(ranks, seconds, "C4s", label="measured, whole job")
    efficiency.plot(ranks, ratios, "C4s-", label="measured, whole job")
    balance.plot(report["balance"]["ranks"], report["balance"]["busiest_over_mean"], "o-", label="counted flops")
    labels = ("time / s", "efficiency", "busiest rank / mean")
    for panel, label in zip((times, efficiency, balance), labels, strict=True):
        panel.set_xscale("log", base=2)
        panel.set(xlabel="ranks", ylabel=label)
        panel.legend(fontsize=8)
    efficiency.set_ylim(0, 1.25)
    return picture


def _communication(entries: float, bandwidth: float) -> Array:
    """A ring allgather and allreduce, which together move the vector three times; [modelled rank count]."""
    return 3 * (8 * entries / bandwidth * (1 - 1 / MODELLED_RANKS) + LATENCY_SECONDS * np.log2(MODELLED_RANKS))


def _rate(row: Row) -> float:
    return row["useful_flops"] / row["seconds"] / row["ranks"]


def _largest_share(tasks: Array, ranks: int) -> float:
    totals = np.append(0.0, np.cumsum(tasks))
    return float(np.diff(totals[deal(tasks, min(ranks, len(tasks)))]).max() / totals[-1])
