"""Run `basins` on random circuits, judge every attractor, and count."""

import argparse
import json
import tempfile
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import groupby, repeat
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import polyrhythm
from benchmarks.circuits.draw import CIRCUITS, PER_STRUCTURE, SEED, Circuit, draw
from benchmarks.circuits.judge import Claim, judge

Record = dict[str, Any]  # one circuit's line in the results file
RESOLVED = 0.05  # the share of starts that may be unresolved


def loaded(circuit: Circuit, folder: Path) -> Any:
    onsets = list(circuit.system().thresholds) if circuit.suffix == ".ode" else []
    return polyrhythm.load_circuit(circuit.write(folder), onsets, circuit.cell.threshold)


def basins(circuit: Circuit) -> xr.Dataset:
    """With default settings, but for 16 starts and the circuit's seed."""
    grid = 16 if circuit.size == 2 and circuit.suffix == ".yaml" else 4
    with tempfile.TemporaryDirectory() as folder:
        network = loaded(circuit, Path(folder))
        return polyrhythm.run("basins", network, device="cpu", grid=grid, seed=circuit.seed)


def reported(circuit: Circuit, dataset: xr.Dataset) -> Record:
    dataset = dataset.sel(variable=list(circuit.system().variables))
    slots = [dataset.isel(attractor=slot) for slot in range(dataset.sizes["attractor"])]
    found = [{key: slot[key].values.squeeze().tolist() for key in Claim._fields} for slot in slots]
    attractors = [attractor for attractor in found if attractor["name"] not in ("", "unresolved")]
    return {
        "status": dataset["status"].item(),
        "integrator": dataset["integrator"].item(),
        "unresolved": max(0, 1 - sum(attractor["fraction"] for attractor in attractors)),
        "attractors": attractors,
    }


def circuit_of(record: Record) -> Circuit:
    return draw(record["index"], record["seed"])


def judged(record: Record) -> Record:
    began = time.process_time()
    claims = [Claim(*(attractor[key] for key in Claim._fields)) for attractor in record["attractors"]]
    verdicts = judge(circuit_of(record).system(), claims, record["seed"])
    attractors = [
        claim._asdict()
        | {key: getattr(verdict, key) for key in ("faults", "ambiguous", "doubtful", "narrow")}
        for claim, verdict in zip(claims, verdicts, strict=True)
    ]
    return record | {"attractors": attractors, "judge_seconds": time.process_time() - began}


def examine(index: int, seed: int = SEED) -> Record:
    circuit, began = draw(index, seed), time.perf_counter()
    try:
        found = reported(circuit, basins(circuit))
    except Exception as error:  # a crash counts against the circuit, and must not cost the other results
        found = {"status": f"raised {error!r}", "integrator": "none", "unresolved": 1, "attractors": []}
    seconds = time.perf_counter() - began
    return judged({"seed": seed, "index": index, "circuit": circuit.summary, "seconds": seconds} | found)


def is_ok(record: Record) -> bool:
    return record["status"].split(";")[0] == "ok"


def is_wrong(record: Record) -> bool:
    return any(attractor["faults"] for attractor in record["attractors"])


def is_resolved(record: Record) -> bool:
    return record["unresolved"] < RESOLVED


def line(record: Record) -> str:
    words = ["WRONG"] * is_wrong(record) + [f"{record['unresolved']:.0%} unresolved"] * (
        not is_resolved(record)
    )
    faults = [
        f" | {slot} {attractor['name']} ({attractor['fraction']:.0%}): {'; '.join(attractor['faults'])}"
        for slot, attractor in enumerate(record["attractors"])
        if attractor["faults"]
    ]
    seconds = f"{record['seconds']:.1f} + {record['judge_seconds']:.1f} s"
    head = f"{record['index']:3} {', '.join(words) or 'right'} [{record['status']}] {seconds}"
    return f"{head}: {record['circuit']}{''.join(faults)}"


def _kind(attractor: Record) -> str:
    if np.isnan(attractor["full_period"]):
        return "never repeats" if any(attractor["spikes"]) or attractor["name"] != "silent" else "rest"
    return "periodic, spiking" if attractor["spikes"] == attractor["bursts"] else "periodic, bursting"


def summary(records: list[Record]) -> str:
    attractors = [attractor for record in records for attractor in record["attractors"]]
    counts = {
        "circuits": len(records),
        "resolved": sum(map(is_resolved, records)),
        "resolved and right": sum(is_resolved(r) and not is_wrong(r) for r in records),
        "wrong, with the status ok": sum(is_wrong(r) and is_ok(r) for r in records),
        "wrong, with another status": sum(is_wrong(r) and not is_ok(r) for r in records),
        "attractors": len(attractors),
        "  with ambiguous bursts": sum(attractor["ambiguous"] for attractor in attractors),
        "  too slow to confirm": sum(a["doubtful"] and not a["faults"] for a in attractors),
        "  with a narrow basin": sum(attractor["narrow"] for attractor in attractors),
        "seconds in basins": round(sum(record["seconds"] for record in records)),
        "seconds in the judge": round(sum(record["judge_seconds"] for record in records)),
    }
    lines = [f"{title:32}{count:6}" for title, count in counts.items()]
    tables = {
        "attractors by name": [(a["name"].split("_")[0], bool(a["faults"])) for a in attractors],
        "attractors by kind": [(_kind(a), bool(a["faults"])) for a in attractors],
        "circuits by integrator": [(str(r["integrator"]), is_wrong(r)) for r in records],
        "circuits by model": [(circuit_of(r).model, is_wrong(r)) for r in records],
    }
    for title, rows in tables.items():
        lines += ["", f"{title:32}   all wrong"]
        for key, count in Counter(key for key, _ in rows).most_common():
            lines.append(f"  {key:30}{count:6}{rows.count((key, True)):6}")
    return "\n".join([*lines, "", *(line(r) for r in records if is_wrong(r) or not is_resolved(r))])


def _work(indices: list[int], seed: int, results: Path, saved: dict[int, Record]) -> list[Record]:
    records = []
    for index in indices:
        records.append(judged(saved[index]) if saved else examine(index, seed))
        with results.open("ab", buffering=0) as file:  # in one write, since the workers share the file
            file.write(json.dumps(records[-1]).encode() + b"\n")
        print(line(records[-1]), flush=True)
    return records


def saved_records(results: Path, seed: int) -> dict[int, Record]:
    """The latest record of each circuit of this seed. The file may hold those of other seeds too."""
    records = map(json.loads, results.read_text().splitlines() if results.exists() else [])
    return {record["index"]: record for record in records if record.get("seed") == seed}


def index_list(text: str) -> list[int]:
    spans = [[int(end) for end in span.split("-")] for span in text.split(",")]
    return sorted({index for span in spans for index in range(span[0], span[-1] + 1)})


def main(arguments: Sequence[str] = ()) -> int:
    """Attractors of 200 random circuits, each held against a long run of an independent solver."""
    parser = argparse.ArgumentParser("python -m benchmarks.circuits", description=main.__doc__)
    add = parser.add_argument
    add("--seed", type=int, default=SEED, help=f"of the circuits, their starts and kicks; default: {SEED}")
    add("--only", type=index_list, default=range(CIRCUITS), help="circuits, such as 0-19,42")
    add("--workers", type=int, default=2, help="processes; default: 2")
    add("--results", type=Path, default=Path("results/circuits.jsonl"), help="gets a line per circuit")
    instead = parser.add_mutually_exclusive_group().add_argument
    instead("--write", type=Path, metavar="FOLDER", help="only write the circuits' files")
    instead("--count", action="store_true", help="only count the latest saved result of each circuit")
    instead("--rejudge", action="store_true", help="judge the saved attractors again")
    options = parser.parse_args(arguments)
    if options.workers < 1:
        parser.error("--workers must be at least 1")
    if not 0 <= options.seed < 2**32:  # or `basins` would refuse it, and that would count as unresolved
        parser.error(f"--seed must be from 0 to {2**32 - 1}")
    if options.write:
        options.write.mkdir(parents=True, exist_ok=True)
        print(*(draw(index, options.seed).write(options.write) for index in options.only), sep="\n")
        return 0

    indices, saved = options.only, {}
    if options.count or options.rejudge:
        if not (saved := saved_records(options.results, options.seed)):
            parser.error(f"there are no results of --seed {options.seed} in {options.results}")
        indices = [index for index in indices if index in saved]
    if options.count:
        records = [saved[index] for index in indices]
    else:
        options.results.parent.mkdir(parents=True, exist_ok=True)
        structures = [list(group) for _, group in groupby(indices, lambda index: index // PER_STRUCTURE)]
        with ProcessPoolExecutor(
            options.workers, get_context("spawn")
        ) as pool:  # JAX does not survive a fork
            parts = pool.map(_work, structures, repeat(options.seed), repeat(options.results), repeat(saved))
            records = [record for part in parts for record in part]
    print(f"\nseed {options.seed}\n{summary(records)}")
    return int(any(is_wrong(record) and is_ok(record) for record in records))
