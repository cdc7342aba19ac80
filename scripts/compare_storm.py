#!/usr/bin/env python3
"""Builds and solves the Kanban line with Petrichor and with Storm's sparse engine, and prints the ratios.

usage: scripts/compare_storm.py PROGRAM [CARDS]
Needs `pip install stormpy`. Storm keeps its plain settings, and each program runs in a process of its own.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

NET = Path(__file__).resolve().parent.parent / "engine/tests/nets/kanban.ron"

STORM = """
import json, sys, stormpy
program = stormpy.parse_prism_program(sys.argv[1], prism_compatibility=True)
properties = stormpy.parse_properties('R{"cell"}=? [ S ]', program)
model = stormpy.build_model(program, properties)
value = stormpy.model_checking(model, properties[0]).get_value(model.initial_states[0])
print(json.dumps({"tangible": model.nr_states, "measures": {"Cell1": {"mean": float(value)}}}))
"""


def as_prism(cards):
    """The net as one module, with a variable for each place and a command for each transition."""
    text = NET.read_text()
    arcs = re.findall(r'\(from: "(\w+)", to: "(\w+)"\)', text)
    lines = ["ctmc", "module net"]
    for name, tokens in re.findall(r'\(name: "(\w+)"(, tokens: "N")?\)', text):
        lines.append(f"{name}: [0..{cards}] init {cards if tokens else 0};")
    for name, rate in re.findall(r'name: "(\w+)", timing: Exponential\(rate: "([\d.]+)"', text):
        inputs = [source for source, target in arcs if target == name]
        outputs = [target for source, target in arcs if source == name]
        guard = " & ".join([f"{place} > 0" for place in inputs] + [f"{place} < {cards}" for place in outputs])
        moves = [f"({place}' = {place} - 1)" for place in inputs] + [f"({place}' = {place} + 1)" for place in outputs]
        lines.append(f"[] {guard} -> {rate}: {' & '.join(moves)};")
    return "\n".join(lines + ["endmodule", 'rewards "cell"', f"true: {cards} - Cards1;", "endrewards"])


def measure(name, command):
    """Seconds and megabytes."""
    started = time.monotonic()
    process = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    seconds, megabytes = time.monotonic() - started, usage.ru_maxrss * 1024 / 1e6
    if status != 0:
        sys.exit(f"{name} failed:\n{output}")
    result = json.loads(output[output.index("{") :])
    print(f"{name}: {result['tangible']} states, Cell1 = {result['measures']['Cell1']['mean']:.8f}, {seconds:.1f} s, {megabytes:.0f} MB")
    return seconds, megabytes


def main():
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    cards = int(sys.argv[2]) if len(sys.argv) == 3 else 5
    with tempfile.NamedTemporaryFile("w", suffix=".sm") as file:
        file.write(as_prism(cards))
        file.flush()
        storm = measure("Storm", [sys.executable, "-c", STORM, file.name])
    for name, flags in [("Petrichor", []), ("Petrichor on one thread", ["--threads", "1"])]:
        own = measure(name, [sys.argv[1], "solve", NET, "--set", f"N={cards}", "--json", *flags])
        print(f"    {storm[0] / own[0]:.1f} times as fast, in {own[1] / storm[1]:.2f} of the memory")


main()
