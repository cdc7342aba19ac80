#!/usr/bin/env bash
# Draws, saves, simulates, crashes and recovers in the real window.
# usage: tests/real_window.sh PROGRAM
set -euo pipefail
source "$(dirname "$0")/../scripts/xvfb.sh"
program=$(realpath "$1")

start "$program"
press ctrl+n
press t
click 300 300
press a
drag 300 300 500 300
drag 500 300 700 300
xdotool type 'take_1' && settle && press Return
click 1150 170
enter 2
press ctrl+s
enter "$scratch/queue.ron"
eventually "the net is not saved" title_has "queue.ron"
"$program" check "$scratch/queue.ron" | grep -qx "1 place, 0 reservoirs, 2 transitions, 2 arcs" || fail "the saved net is not the drawn one"
grep -q 'name: "take_1"' "$scratch/queue.ron" || fail "typing does not name a new node"

press F5
shot "$scratch/run.png"
blue=$(convert "$scratch/run.png" -crop 360x200+0+560 -fuzz 8% -fill black +opaque "#0072b2" -fill white -opaque "#0072b2" -format "%[fx:int(mean*w*h)]" info:)
((blue > 100)) || fail "the token chart has no line"
click 1250 380
enter "$scratch/results.csv"
eventually "the results are not exported" test -s "$scratch/results.csv"
cmp "$scratch/results.csv" <("$program" simulate "$scratch/queue.ron" --csv) || fail "the window and the command line disagree"
awk -F, '$1 == "#P1" { found = ($2 - 1) ^ 2 < (2 * $3) ^ 2 } END { exit !found }' "$scratch/results.csv" || fail "the mean length is not 1"

eventually "an idle window keeps using the processor" is_idle 3

press ctrl+1
press ctrl+a
press 7
# A temporary file has the text first, and becomes the autosave only once it is on the disk.
eventually "nothing is autosaved" grep -rq --include='*.ron' 'tokens: "7"' "$scratch/.local/share/petrichor/autosave"
stop
start "$program"
press Return
eventually "the work is not restored" title_has "• queue.ron"
xdotool key ctrl+q
settle
xdotool key Return
eventually "the restored work is not saved" grep -q 'tokens: "7"' "$scratch/queue.ron"
wait "$pid" || fail "the program does not quit cleanly"
pid=
echo "window: 1 passed, 0 failed"
