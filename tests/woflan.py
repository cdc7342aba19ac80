#!/usr/bin/env python3
"""Compares `petrichor states` with the Woflan of pm4py, on generated workflow nets and on those of the corpus.

usage: tests/woflan.py PROGRAM [CORPUS]

Woflan only says whether a net is sound. So this script also decides the three conditions from their definitions, on
every marking, and replays each run that the program gives. That settles who is right where the two tools differ.
"""

import collections
import json
import multiprocessing
import os
import pathlib
import random
import signal
import subprocess
import sys
import tempfile
import warnings

warnings.simplefilter("ignore")
# Each process uses one thread, since the matrices are tiny.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
from lxml import etree
from pm4py.algo.analysis.woflan import algorithm as woflan
from pm4py.objects.petri_net.exporter import exporter
from pm4py.objects.petri_net.importer import importer
from pm4py.objects.petri_net.obj import Marking, PetriNet
from pm4py.objects.petri_net.utils.petri_utils import add_arc_from_to
from pm4py.util.constants import LAYOUT_INFORMATION_PETRI

GENERATED = 600
# Woflan gets this much processor time for one net.
WOFLAN_SECONDS = 4
CONDITIONS = ["option_to_complete", "proper_completion", "no_dead_transitions"]


class Generator:
    """Builds a sound net from nested blocks, and then damages it in a way that keeps it a workflow net."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.places = ["i", "o"]
        self.transitions = []
        kinds = ["two tokens"] if seed % 50 == 0 else ["sequence", "parallel", "parallel", "loop"]
        self.block("i", "o", depth=2, kind=self.random.choice(kinds))
        for _ in range(seed % 3):
            self.damage()

    def place(self):
        self.places.append(f"p{len(self.places)}")
        return self.places[-1]

    def transition(self, inputs, outputs):
        self.transitions.append((set(inputs), set(outputs)))

    def block(self, start, end, depth, kind=None):
        kind = kind or (self.random.choice(["task", "sequence", "choice", "parallel", "loop"]) if depth else "task")
        if kind == "task":
            self.transition([start], [end])
        elif kind == "choice":
            self.block(start, end, depth - 1)
            self.block(start, end, depth - 1)
        elif kind == "sequence":
            middle = self.place()
            self.block(start, middle, depth - 1)
            self.block(middle, end, depth - 1)
        elif kind == "two tokens":
            # Two branches merge in one place, from which two steps take a token each.
            left, right, merged, first, second = (self.place() for _ in range(5))
            self.transition([start], [left, right, first])
            self.block(left, merged, depth - 1)
            self.block(right, merged, depth - 1)
            self.transition([merged, first], [second])
            self.transition([merged, second], [end])
        elif kind == "loop":
            first, last = self.place(), self.place()
            self.transition([start], [first])
            self.block(first, last, depth - 1)
            self.transition([last], [first])
            self.transition([last], [end])
        else:
            branches = [(self.place(), self.place()) for _ in range(2)]
            self.transition([start], [first for first, _ in branches])
            self.transition([last for _, last in branches], [end])
            for first, last in branches:
                self.block(first, last, depth - 1)

    def damage(self):
        a, b, c = (self.random.choice(self.places[2:]) for _ in range(3))
        inputs, outputs = self.random.choice(self.transitions)
        kind = self.random.choice(["input", "output", "jump", "join", "exit"])
        if kind == "input":
            inputs.add(a)
        elif kind == "output":
            outputs.add(a)
        else:
            self.transition([a, b] if kind == "join" else [a], ["o" if kind == "exit" else c])

    def write(self, path):
        net = PetriNet("generated")
        places = {name: PetriNet.Place(name) for name in self.places}
        net.places.update(places.values())
        for number, (inputs, outputs) in enumerate(self.transitions):
            transition = PetriNet.Transition(f"t{number}", f"t{number}")
            net.transitions.add(transition)
            for place in inputs:
                add_arc_from_to(places[place], transition, net)
            for place in outputs:
                add_arc_from_to(transition, places[place], net)
        # With positions in the file, the program need not lay the net out.
        for number, node in enumerate(net.places | net.transitions):
            node.properties[LAYOUT_INFORMATION_PETRI] = ((100 * number, 0), (40, 40))
        exporter.apply(net, Marking({places["i"]: 1}), str(path), final_marking=Marking({places["o"]: 1}))


def fire(marking, transition):
    """The marking after a firing, or None if the transition is not enabled."""
    after = collections.Counter(marking)
    after.subtract({arc.source: arc.weight for arc in transition.in_arcs})
    if min(after.values(), default=0) < 0:
        return None
    after.update({arc.target: arc.weight for arc in transition.out_arcs})
    return +after


def conditions_by_definition(net, source, sink):
    """Whether each of the three conditions holds, or None if the net is unbounded."""
    key = lambda marking: frozenset(marking.items())
    start, final = collections.Counter([source]), key({sink: 1})
    predecessors = {key(start): []}
    fired = set()
    # Each open marking comes with its ancestors. One that exceeds an ancestor proves the net unbounded.
    open_paths = collections.deque([[start]])
    while open_paths:
        path = open_paths.popleft()
        for transition in net.transitions:
            after = fire(path[-1], transition)
            if after is None:
                continue
            fired.add(transition)
            if key(after) not in predecessors:
                if any(not ancestor - after for ancestor in path):
                    return None
                open_paths.append(path + [after])
            predecessors.setdefault(key(after), []).append(key(path[-1]))

    can_complete = {final} & predecessors.keys()
    pending = list(can_complete)
    while pending:
        new = set(predecessors[pending.pop()]) - can_complete
        can_complete |= new
        pending.extend(new)
    is_proper = all(marking == final or sink not in dict(marking) for marking in predecessors)
    return [len(can_complete) == len(predecessors), is_proper, fired == net.transitions]


def woflan_answer(net, source, sink, stops_early):
    """Whether Woflan finds the net sound, or None if it runs out of time."""

    def give_up(*_):
        raise TimeoutError

    signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, WOFLAN_SECONDS)
    parameters = {"print_diagnostics": False, "return_asap_when_not_sound": stops_early}
    try:
        return woflan.apply(net, Marking({source: 1}), Marking({sink: 1}), parameters=parameters)
    except TimeoutError:
        return None
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


def read_with_pm4py(path):
    """The net of a file without its distributions, some of which pm4py cannot read."""
    root = etree.parse(str(path)).getroot()
    etree.strip_elements(root, "{*}toolspecific")
    return importer.deserialize(etree.tostring(root))[0]


def check_runs(name, net, source, sink, properties):
    """Replays the runs of a generated net, whose transitions have unique names."""
    transitions = {transition.name: transition for transition in net.transitions}
    for condition in ["sound"] + CONDITIONS:
        verdict = properties[condition]
        marking = collections.Counter([source])
        for firing in verdict["witness"] or []:
            marking = fire(marking, transitions[firing["transition"]])
            assert marking is not None, f"{name}: the run for {condition} cannot fire"
        if properties["sound"]["holds"]:
            assert marking == {sink: 1}, f"{name}: the run for {condition} does not complete"
        elif condition == "proper_completion" and verdict["holds"] is False:
            assert marking[sink] > 0 and marking != {sink: 1}, f"{name}: the run leaves no token behind"


def compare(program, path, is_generated):
    """Returns the words under which the net is counted."""
    states = subprocess.run([program, "states", path, "--json", "--limit", "500"], capture_output=True, text=True)
    properties = json.loads(states.stdout)["properties"] if is_generated or states.returncode == 0 else {}
    if not is_generated and "sound" not in properties:
        return []
    net = read_with_pm4py(path)
    (source,) = (place for place in net.places if not place.in_arcs)
    (sink,) = (place for place in net.places if not place.out_arcs)

    exact = conditions_by_definition(net, source, sink)
    failed = ["unbounded"] if exact is None else [name for name, holds in zip(CONDITIONS, exact) if not holds]
    is_sound = not failed
    assert properties["sound"]["holds"] == is_sound, (path.name, properties["sound"])
    if exact is not None:
        assert [properties[condition]["holds"] for condition in CONDITIONS] == exact, (path.name, exact, properties)
    if is_generated:
        check_runs(path.name, net, source, sink, properties)
    counted = (failed or ["sound"]) if is_generated else ["from the corpus"]

    # pm4py.check_soundness stops early, and then rejects a net if it finds no cover by state machines. A sound net
    # need not have one, so Woflan is asked again for its whole analysis.
    answer = woflan_answer(net, source, sink, stops_early=True)
    if answer is False and is_sound:
        counted.append("Woflan needs its whole analysis")
        answer = woflan_answer(net, source, sink, stops_early=False)
    outcome = "Woflan agrees" if answer == is_sound else "Woflan gives up" if answer is None else "Woflan is wrong"
    if answer != is_sound:
        print(f"{path.name}: {outcome}; by the definition, these fail: {failed}")
    return counted + [outcome]


def main(program, corpus=None):
    with tempfile.TemporaryDirectory() as scratch, multiprocessing.Pool() as pool:
        jobs = [(program, pathlib.Path(scratch, f"seed-{seed}.pnml"), True) for seed in range(GENERATED)]
        for seed, (_, path, _) in enumerate(jobs):
            Generator(seed).write(path)
        of_corpus = sorted(pathlib.Path(corpus).glob("pnml-[pt]*/*.pnml")) if corpus else []
        jobs += [(program, path, False) for path in of_corpus]
        tally = collections.Counter(word for words in pool.starmap(compare, jobs, chunksize=4) for word in words)

    print(", ".join(f"{name}: {count}" for name, count in sorted(tally.items())))
    assert all(tally[kind] >= 10 for kind in ["sound", "unbounded"] + CONDITIONS), "a kind of net is too rare"
    assert tally["Woflan is wrong"] == 0 and tally["Woflan gives up"] <= 10, "Woflan differs"
    assert not of_corpus or tally["from the corpus"] >= 4, "a workflow net of the corpus was not recognized"
    print("woflan: 1 passed, 0 failed")


if __name__ == "__main__":
    main(*sys.argv[1:])
