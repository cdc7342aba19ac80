#!/usr/bin/env bash
# Makes the pictures in screenshots/, from the real window and from the program's exports.
# usage: scripts/screenshots.sh PROGRAM [--tutorials]
# With --tutorials, it makes only the pictures of the introduction and the tutorials.
set -euo pipefail
source "$(dirname "$0")/xvfb.sh"
program=$(realpath "$1")
cd "$(dirname "$0")/.."

# begin [FILE]: as if for the first time, with no theme or unsaved work from the last picture.
begin() {
    stop
    rm -rf "$scratch/.local"
    start "$program" "$@"
}

# reduce FILE [IMAGEMAGICK OPTION...]: applies the options, and saves the picture with 255 colors to keep it small.
reduce() { mogrify "${@:2}" +repage +dither -colors 255 -strip -define png:format=png8 "$1"; }

# small_shot NAME [IMAGEMAGICK OPTION...]
small_shot() { shot "screenshots/$1.png" && reduce "screenshots/$1.png" "${@:2}"; }

# figure NAME WIDTH NET [FLAG...]: the net as the program exports it, WIDTH pixels across.
figure() { "$program" convert "$3" "screenshots/$1.png" "${@:4}" && reduce "screenshots/$1.png" -resize "$2"; }

"$program" convert docs/bicycle.ron "$scratch/before.png"
"$program" convert docs/bicycle.ron "$scratch/after.png" --fire Build
montage "$scratch/before.png" "$scratch/after.png" -geometry 380x+30+0 screenshots/petri-firing.png
reduce screenshots/petri-firing.png
figure petri-concurrency 880 sample_nets/mutex.ron
figure petri-conflict 880 sample_nets/mutex.ron --fire AskA,AskB
figure tutorial-fluids-net 680 docs/tutorials/basin.ron

begin
press ctrl+n
press t
click 280 400
drag 312 400 480 400
drag 525 400 680 400
click 1150 170
enter 2
point 900 24
small_shot first-net
press F5
eventually "the first run does not end" is_idle 1
press f
small_shot first-net-results

begin docs/tutorials/workshop.ron
point 900 24
small_shot tutorial-colors-net
press ctrl+2
click 478 290
small_shot tutorial-colors-binding

begin docs/tutorials/basin.ron
press ctrl+2
for _ in {1..12}; do press Right; done
eventually "the game does not rest" is_idle 1
point 900 24
small_shot tutorial-fluids-play

begin sample_nets/outbreak.ron
press ctrl+3
click 1212 110
click 1150 146
enter 100
click 1078 180
eventually "the trajectories do not end" is_idle 1
point 900 24
small_shot tutorial-trajectories

begin sample_nets/overflow.ron
press ctrl+3
press F5
eventually "RESTART does not end" is_idle 1
point 900 24
small_shot tutorial-rare-events

[[ ${2:-} != --tutorials ]] || exit 0

"$program" convert sample_nets/producer_consumer.ron screenshots/game.gif --steps 10

begin
point 900 24
shot screenshots/gallery.png
ask "deadlock lesson"
press ctrl+Return
eventually "the check does not end" is_idle 1
shot screenshots/lesson.png

begin sample_nets/bakery.ron
ask "bake transition"
shot screenshots/edit.png

begin sample_nets/assembly_line.ron
ask "painting subnet"
shot screenshots/subnets.png
press o
press ctrl+2
for _ in {1..2}; do press Right; done
shot screenshots/subnet-inside.png

begin sample_nets/readers_writers.ron
press F5
eventually "the run does not end" is_idle 1
shot screenshots/simulate.png

begin sample_nets/producer_consumer.ron
ask "dark theme"
press ctrl+2
click 1190 178
for _ in {1..9}; do press Right; done
point 900 24
shot screenshots/play.png

begin sample_nets/colored_philosophers.ron
point 500 720
shot screenshots/colors.png

begin sample_nets/immune_responses.ron
press ctrl+3
click 1190 138
press F5
eventually "the comparison does not end" is_idle 1
point 900 24
shot screenshots/comparison.png

begin sample_nets/outbreak.ron
press ctrl+3
click 1212 110
eventually "the trajectories do not end" is_idle 1
point 900 24
shot screenshots/trajectories.png

begin sample_nets/tank.ron
press ctrl+2
for _ in {1..10}; do press Right; done
eventually "the game does not rest" is_idle 1
point 900 24
shot screenshots/fluid.png

begin sample_nets/supply_chain.ron
press ctrl+3
press F5
eventually "RESTART does not end" is_idle 1
point 900 24
shot screenshots/restart.png

sweeps='[(parameter: "K", from: "5", to: "30", step: "5"), (parameter: "λ", from: "0.6", to: "1.2", step: "0.2")]'
sed "s/events: \"5e6\"/events: \"3e5\", rare: \"Overflow\", sweeps: $sweeps/" sample_nets/overflow.ron >"$scratch/overflow.ron"
begin "$scratch/overflow.ron"
press ctrl+3
press F5
eventually "the sweep does not end" is_idle 1
point 900 24
shot screenshots/sweep.png

begin sample_nets/mutex.ron
press ctrl+4
point 900 24
shot screenshots/analyze.png

begin sample_nets/two_servers.ron
press ctrl+4
click 1230 112
click 243 203
click 600 472
point 900 24
shot screenshots/markov.png

begin sample_nets/lossy_channel.ron
press ctrl+4
click 1212 113
click 1150 300
point 900 24
shot screenshots/logic.png

begin sample_nets/mailroom.ron
ask "Coverability tree"
press Right Right Right
point 900 24
small_shot coverability-tree

begin sample_nets/shelves.ron
ask "Solve the state equation"
enter "Shed + 2 Boards + Shelves"
point 900 24
small_shot state-equation

# The net of the lesson, without the lesson's panel.
"$program" convert lessons/soundness.ron "$scratch/order.ron"
begin "$scratch/order.ron"
press ctrl+4
eventually "the analysis does not end" is_idle 1
click 1180 400
point 900 24
small_shot workflow

begin sample_nets/factory.ron
press ctrl+3
press F5
eventually "the cached run does not end" is_idle 1
point 900 24
shot screenshots/caching.png
press ctrl+e
shot screenshots/export.png
