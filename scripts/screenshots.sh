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
