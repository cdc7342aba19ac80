#!/usr/bin/env python3
"""Measures the program against its first release, and its methods against each other.

Both programs are built with --release, unless they are given. They take turns on one thread, and the time is the CPU
time of the whole process. The exit status is 1 if two estimates of one measure disagree. Set PETRICHOR_CORPUS to the
folder of other tools' nets to include those. docs/performance.md explains the parts.
"""

import argparse
import json
import math
import os
import re
import statistics
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FIRST_RELEASE = "7169a1a"
SAMPLES = ROOT / "sample_nets"
TEST_NETS = ROOT / "engine/tests/nets"

# The files of the corpus with these endings hold answers and descriptions, and no nets.
NOT_NETS = {".csv", ".tsv", ".md", ".props", ".capacities", ".def"}
# Two estimates disagree if they differ by this many half-widths of their difference. That is about six standard
# deviations, since thousands of estimates are compared.
TOLERANCE = 3
MAX_ROUNDS = 5


class NotComparable(Exception):
    """The reason why a net gives no ratio."""


@dataclass
class Run:
    """One process that has ended."""

    report: dict
    seconds: float

    @property
    def speed(self):
        return self.report["events"] / self.seconds


def run(program, *arguments):
    with tempfile.TemporaryFile("w+") as errors:
        command = [program, *map(str, arguments), "--json"]
        process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors)
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        if status != 0:
            errors.seek(0)
            reasons = [line for line in errors if line.startswith("error")] or ["it failed"]
            reason = reasons[0].strip().removeprefix("error: ").replace(f"{arguments[1]}:", "").strip()
            raise NotComparable(f"{Path(program).name} refuses it: {reason[:110]}")
    return Run(json.loads(output), usage.ru_utime + usage.ru_stime)


def simulate(program, net, *flags):
    return [program, "simulate", net, "--threads", 1, *flags]


def take_turns(commands, seconds):
    """The fastest run of each command, in rounds that go on until they have used `seconds` of CPU time."""
    rounds = []
    while len(rounds) < MAX_ROUNDS and sum(each.seconds for runs in rounds for each in runs) < seconds:
        rounds.append([run(*command) for command in commands])
    return [max(runs, key=lambda each: each.report.get("events", 1) / each.seconds) for runs in zip(*rounds)]


def build(folder):
    target = folder / "target"
    command = ["cargo", "build", "--release", "--locked", "--bin", "petrichor", "--target-dir", target]
    subprocess.run(command, cwd=folder, check=True)
    return target / "release/petrichor"


def build_first_release():
    folder = ROOT / "target/first-release"
    if not (folder / "Cargo.toml").exists():
        archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=ROOT, stdout=subprocess.PIPE, check=True)
        folder.mkdir(parents=True, exist_ok=True)
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
    return build(folder)


def against(ratio, target):
    return f"{ratio:7.2f}{' ' if ratio >= target else '!'}"


def target_of(net, simulator):
    """The least ratio that is wanted for a net, by the simulator of its class of nets."""
    if simulator == "general":
        return 2.5
    if net.parent == SAMPLES and simulator.startswith("colored"):
        return 5
    return 3 if net.parent == SAMPLES and simulator == "hybrid" else 0.9


def without_colored_measures(text):
    """The text of a net without its filtered, summed and passage measures, each of which takes one line."""
    measure = r'^ +\(name: "[^"]*", (passage:|value: "[^"]*(sum\(|\[)).*\n'
    return re.sub(measure, "", text, flags=re.MULTILINE)


def one_token_ring(size):
    places = [f'(name: "P{index}", tokens: "{int(index == 0)}")' for index in range(size)]
    transitions = [f'(name: "T{index}", timing: Exponential(rate: "{1 + index % 3}"))' for index in range(size)]
    arcs = [f'(from: "P{index}", to: "T{index}")' for index in range(size)]
    arcs += [f'(from: "T{index}", to: "P{(index + 1) % size}")' for index in range(size)]
    lists = {"places": places, "transitions": transitions, "arcs": arcs}
    return "(format: 1, " + ", ".join(f"{name}: [{', '.join(items)}]" for name, items in lists.items()) + ")"


class Benchmark:
    """Each method whose name is in PARTS prints one table."""

    def __init__(self, options, scratch):
        self.program = options.program or build(ROOT)
        self.baseline = options.baseline or build_first_release()
        self.seconds = options.seconds
        self.only = options.only
        self.scratch = scratch
        self.disagreements = []

    def chosen(self, nets):
        return [net for net in nets if not self.only or any(word in net.name for word in self.only)]

    def sample_nets(self):
        return self.chosen(sorted(SAMPLES.glob("*.ron")))

    def corpus_nets(self):
        if "PETRICHOR_CORPUS" not in os.environ:
            print("The corpus is left out, since PETRICHOR_CORPUS is not set.")
            return []
        files = sorted(Path(os.environ["PETRICHOR_CORPUS"]).rglob("*.*"))
        return self.chosen(file for file in files if file.is_file() and file.suffix not in NOT_NETS)

    def rows(self, nets, row):
        """Calls `row` for each net, and then lists the nets that could not be compared. Returns the rows' results."""
        results, left_out = [], []
        for net in nets:
            try:
                results.append(row(net))
            except NotComparable as reason:
                left_out.append(f"Not compared: {net.name}: {reason}")
        for line in left_out:
            print(line)
        return results

    def check_agreement(self, net, first, second):
        for name, one in first.report["measures"].items():
            other = second.report["measures"].get(name)
            if other is None or not all(each["quality"] == "estimated" and each["half_width"] for each in (one, other)):
                continue
            allowed = TOLERANCE * math.hypot(one["half_width"], other["half_width"]) + 1e-9 * abs(one["mean"])
            if abs(one["mean"] - other["mean"]) > allowed:
                estimates = " against ".join(f"{each['mean']:.6g} ± {each['half_width']:.2g}" for each in (one, other))
                self.disagreements.append(f"{net.name}, {name}: {estimates}")

    def compare(self, net, commands, seconds):
        """Like `take_turns`, for simulations that must all give the same estimates."""
        runs = take_turns(commands, seconds)
        for other in runs[1:]:
            self.check_agreement(net, runs[0], other)
        return runs

    def horizon_flags(self, program, net):
        """No flags if the net has a steady state. If it deadlocks, replications to the time of one deadlock."""
        report = run(*simulate(program, net, "--events", 200_000)).report
        if not report["events"] or not report["time"]:
            raise NotComparable("no time passes in it" if report["events"] else "nothing fires in it")
        return ["--until", str(float(f"{report['time']:.2g}"))] if report["ending"] == "deadlock" else []

    def against_first_release(self, nets, seconds):
        def row(net):
            horizon = self.horizon_flags(self.baseline, net)
            # These are the default limits, except that a run is cut off after `seconds` in place of 20.
            limits = ["--precision", 0.01, "--events", "1e8", "--seconds", seconds]
            limits += ["--runs", 100_000] if horizon else []
            programs = (self.baseline, self.program)
            old, new = self.compare(net, [simulate(each, net, *horizon, *limits) for each in programs], seconds)
            long_runs = [simulate(each, net, *horizon, "--seconds", seconds) for each in programs]
            long_old, long_new = self.compare(net, long_runs, seconds)

            ratios = (new.speed / old.speed, long_new.speed / long_old.speed)
            # No net is memoized under this conflict rule, so the simulator tells the class of the net.
            unmemoized = ["--method", "ordinary", "--conflict", "longest-waiting", "--events", 1]
            target = target_of(net, run(*simulate(self.program, net, *unmemoized)).report["simulator"])
            notes = [new.report["simulator"], " ".join(horizon)]
            if max(old.report["seconds"], new.report["seconds"]) >= seconds:
                notes.append("cut off")
            if not horizon and "deadlock" in (long_old.report["ending"], long_new.report["ending"]):
                notes.append("ends in a deadlock")
            print(
                f"{net.name[:40]:<40} {against(ratios[0], target)} {against(ratios[1], target)} {target:6} "
                f"{long_old.speed / 1e6:8.2f} {long_new.speed / 1e6:8.2f}  {', '.join(filter(None, notes))}"
            )
            return ratios

        print(f"{'':<40} {'Default':>7}  {'Long':>7}  {'Target':>6} {'M/s old':>8} {'M/s new':>8}")
        return [statistics.geometric_mean(column) for column in zip(*self.rows(nets, row))]

    def samples(self):
        """Events a CPU second on the samples, against the first release"""
        if means := self.against_first_release(self.sample_nets(), self.seconds):
            print(f"{'Geometric mean':<40} {against(means[0], 3)} {against(means[1], 3)} {3:6}")

    def corpus(self):
        """Events a CPU second on the corpus, against the first release"""
        if means := self.against_first_release(self.corpus_nets(), self.seconds / 2):
            print(f"{'Geometric mean':<40} {means[0]:7.2f}  {means[1]:7.2f}")

    def restart(self):
        """RESTART: the first release's CPU time to a precision of 10%, divided by ours, over four seeds (target 3)"""

        def row(net):
            flags = ["--experiment", "--precision", 0.1, "--events", "1e9", "--seconds", 20]
            old = new = 0
            for seed in range(1, 5):
                commands = [simulate(each, net, *flags, "--seed", seed) for each in (self.baseline, self.program)]
                runs = [run(*command) for command in commands]
                if any(each.report["ending"] != "precision" for each in runs):
                    raise NotComparable(f"a run with seed {seed} does not reach the precision")
                self.check_agreement(net, *runs)
                old, new = old + runs[0].seconds / 4, new + runs[1].seconds / 4
            print(f"{net.name:<40} {against(old / new, 3)} {old:.3f} s against {new:.3f} s")

        self.rows([net for net in self.sample_nets() if 'method: "restart"' in net.read_text()], row)

    def speeds(self, net, methods, seconds, *flags):
        commands = [simulate(self.program, net, "--method", each, "--seconds", seconds, *flags) for each in methods]
        return dict(zip(methods, self.compare(net, commands, seconds)))

    def auto(self):
        """Events a CPU second under auto, against the best exact method (target 0.75)"""

        def row(net):
            horizon = self.horizon_flags(self.program, net)
            offered = run(self.program, "check", net).report["methods"]
            # Only a net without colors can be cached, and there the symbolic methods are the ordinary one.
            rivals = ["cached"] if offered["cached"]["applies"] else ["symbolic", "extended"]
            methods = ["ordinary"] + [each for each in rivals if offered[each]["applies"]]
            if len(methods) == 1:
                return
            choice = run(*simulate(self.program, net, *horizon, "--events", 1)).report["method"]
            runs = self.speeds(net, methods, self.seconds / 5, *horizon)
            best = max(methods, key=lambda method: runs[method].speed)
            ratio = runs[choice].speed / runs[best].speed
            print(f"{net.name[:40]:<40} {against(ratio, 0.75)} auto is {choice}, and the best is {best}")

        self.rows(self.sample_nets() + self.corpus_nets(), row)

    def symbolic(self):
        """Events a CPU second under symbolic and extended, against ordinary"""
        print(f"{'':<40} {'Symbolic':>8} {'Extended':>8} {'Target':>6}")
        for net in self.chosen(sorted(TEST_NETS.glob("sir_zones*.ron"))):
            for size in (20, 40, 100, 200, 300, 1500):
                runs = self.speeds(net, ["ordinary", "symbolic", "extended"], self.seconds / 3, "--set", f"N={size}")
                target = 2 if size == 1500 else 0.67
                ordinary = runs.pop("ordinary")
                ratios = [against(each.speed / ordinary.speed, target) for each in runs.values()]
                print(f"{f'{net.name}, N = {size}':<40} {' '.join(ratios)} {target:6}")

    def measures(self):
        """Events a CPU second with the filtered, summed and passage measures, against without (target 0.67)"""
        for net in self.sample_nets():
            text = without_colored_measures(net.read_text())
            if text != net.read_text():
                bare = self.scratch / net.name
                bare.write_text(text)
                commands = [simulate(self.program, each, "--seconds", self.seconds / 2) for each in (net, bare)]
                measured, unmeasured = self.compare(net, commands, 2 * self.seconds)
                print(f"{net.name:<40} {against(measured.speed / unmeasured.speed, 0.67)}")

    def cached(self):
        """Events a CPU second under cached, against ordinary"""
        print(f"{'':<40} {'First':>7}  {'Target':>6} {'Current':>7}")
        published = {"elevator": 4.34, "aloha": 6.35}
        for net in self.chosen(SAMPLES / f"{name}.ron" for name in ("factory", "elevator", "aloha")):
            contestants = [(self.program, "cached"), (self.baseline, "ordinary"), (self.program, "ordinary")]
            limit = ["--seconds", self.seconds / 2]
            commands = [simulate(program, net, "--method", method, *limit) for program, method in contestants]
            cached, first, current = (each.speed for each in self.compare(net, commands, 2 * self.seconds))
            target = published.get(net.stem, 0)
            print(f"{net.name:<40} {against(cached / first, target)} {target or '':6} {cached / current:7.2f}")

    def ring(self):
        """CPU time for a one-token ring of 50,000 places, against one of 5,000 (target at most 15)"""
        nets = [self.scratch / "small.ron", self.scratch / "large.ron"]
        for net, size in zip(nets, (5_000, 50_000)):
            net.write_text(one_token_ring(size))
        for command in ("states", "solve"):
            commands = [[self.program, command, net, "--threads", 1] for net in nets]
            small, large = (each.seconds for each in take_turns(commands, 3 * self.seconds))
            mark = "!" if large > 15 * small else " "
            print(f"{command:<40} {large / small:7.2f}{mark} {large:.3f} s against {small:.3f} s")


PARTS = ["samples", "corpus", "restart", "auto", "symbolic", "measures", "cached", "ring"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--program", type=os.path.abspath, help="the program to measure (default: build this checkout)")
    parser.add_argument("--baseline", type=os.path.abspath, help="what to compare with (default: build the first release)")
    parser.add_argument("--only", action="append", metavar="WORD", help="only the nets with this in their file name")
    parser.add_argument("--seconds", type=float, default=1, help="the length of a long run of a sample (default: 1)")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part called {unknown.pop()}")

    sys.stdout.reconfigure(line_buffering=True)
    with tempfile.TemporaryDirectory() as scratch:
        benchmark = Benchmark(options, Path(scratch))
        for name in options.parts or PARTS:
            part = getattr(benchmark, name)
            print(f"\n{part.__doc__}")
            part()
    print("\nA ratio with ! misses its target.")
    if benchmark.disagreements:
        sys.exit("\n".join(["These estimates disagree:", *benchmark.disagreements]))


main()
