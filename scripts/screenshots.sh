#!/usr/bin/env bash
# Takes the pictures in screenshots/ from the real window.
# usage: scripts/screenshots.sh PROGRAM
set -euo pipefail
source "$(dirname "$0")/xvfb.sh"
program=$(realpath "$1")
cd "$(dirname "$0")/.."

start "$program"
point 140 600
shot screenshots/gallery.png
click 1100 420
click 587 420
point 500 720
shot screenshots/edit.png

click 1220 24
click 450 420
press F5
point 900 24
shot screenshots/simulate.png

click 1220 24
click 770 180
click 130 24
click 160 220
press ctrl+2
click 1190 160
for _ in {1..9}; do press Right; done
point 558 390
shot screenshots/play.png

stop
start "$program" sample_nets/colored_philosophers.ron
point 500 720
shot screenshots/colors.png

stop
start "$program" sample_nets/immune_responses.ron
press ctrl+3
click 1190 138
press F5
eventually "the comparison does not end" is_idle 1
point 900 24
shot screenshots/comparison.png

stop
start "$program" sample_nets/outbreak.ron
press ctrl+3
click 1212 110
eventually "the trajectories do not end" is_idle 1
point 900 24
shot screenshots/trajectories.png

stop
start "$program" sample_nets/tank.ron
press ctrl+2
for _ in {1..10}; do press Right; done
eventually "the game does not rest" is_idle 1
point 900 24
shot screenshots/fluid.png

stop
start "$program" sample_nets/supply_chain.ron
press ctrl+3
press F5
eventually "RESTART does not end" is_idle 1
point 900 24
shot screenshots/restart.png

stop
sweeps='[(parameter: "K", from: "5", to: "30", step: "5"), (parameter: "λ", from: "0.6", to: "1.2", step: "0.2")]'
sed "s/events: \"5e6\"/events: \"3e5\", rare: \"Overflow\", sweeps: $sweeps/" sample_nets/overflow.ron >"$scratch/overflow.ron"
start "$program" "$scratch/overflow.ron"
press ctrl+3
press F5
eventually "the sweep does not end" is_idle 1
point 900 24
shot screenshots/sweep.png

stop
start "$program" sample_nets/mutex.ron
press ctrl+4
point 900 24
shot screenshots/analyze.png
