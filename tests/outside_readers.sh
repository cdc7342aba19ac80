#!/usr/bin/env bash
# Checks that other programs can read each kind of export.
# usage: tests/outside_readers.sh PROGRAM
# It needs pdflatex with TikZ, poppler, rsvg-convert, Graphviz, ImageMagick, and pm4py in $PYTHON or python3.
set -euo pipefail
root=$(realpath "$(dirname "$0")/..")
program=$(realpath "$1")
scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
cd "$scratch"

fail() {
    echo "outside readers: $name: $*" >&2
    exit 1
}

has_ink() {
    [[ $(convert "$1" -background white -flatten -colorspace gray -format '%[fx:minima < 0.3 && mean > 0.8]' info:) == 1 ]]
}

has_names() {
    for text in 'a<b & "c"' '50%_x' '=1+1' '\input{x}^^5c$#~' ']]>&amp;'; do
        grep -qF -- "$text" "$1" || fail "$1 lacks $text"
    done
}

nets=("$root"/tests/{hostile,notation,textbook}.ron "$root"/sample_nets/{assembly_line,bakery,colored_philosophers,paint_shop,tank}.ron)
for net in "${nets[@]}"; do
    name=$(basename "$net" .ron)
    for extension in svg pdf png tex dot pnml; do
        "$program" convert "$net" "$name.$extension" 2>said || fail "$(<said)"
    done
    rsvg-convert "$name.svg" -o svg.png && has_ink svg.png || fail "the SVG is blank"
    pdftoppm -singlefile -png "$name.pdf" pdf 2>said && [[ ! -s said ]] && has_ink pdf.png || fail "the PDF is faulty"
    has_ink "$name.png" || fail "the PNG is blank"
    dot -Tpdf "$name.dot" -o "$name-dot.pdf" 2>said || fail "$(<said)"
    pdflatex -halt-on-error -interaction=nonstopmode -jobname "$name-tex" "$name.tex" >said || fail "$(tail said)"
    pdfinfo "$name-tex.pdf" | grep -qx 'Pages: *1' || fail "the TikZ takes more than a page"
    pdftoppm -singlefile -png "$name-tex.pdf" tex && has_ink tex.png || fail "the TikZ is blank"
done

name=hostile
for pdf in hostile{,-tex,-dot}.pdf; do
    pdftotext "$pdf"
    has_names "${pdf%.pdf}.txt"
done

name=mailroom
"$program" tree "$root/sample_nets/mailroom.ron" --export tree.tex --export tree.svg --export tree.dot >said
pdflatex -halt-on-error -interaction=nonstopmode tree.tex >said || fail "$(tail said)"
pdftotext tree.pdf && grep -q 'dead end' tree.txt || fail "the TikZ of the tree lacks its tags"
rsvg-convert tree.svg -o svg.png && has_ink svg.png || fail "the SVG of the tree is blank"
(($(dot -Tplain tree.dot | grep -c '^node M') == 9)) || fail "Graphviz finds another tree"

name=notation
for pdf in notation{,-tex,-dot}.pdf; do
    pdftotext "$pdf"
    grep -q 'λ' "${pdf%.pdf}.txt" || fail "$pdf lacks a Greek letter"
    ! grep -E 'p.?_.?12|\{in\}|lambda|SUB' "${pdf%.pdf}.txt" || fail "$pdf shows a name as it is typed"
done

# The tables go into one document with no package. Those of the factory and the colored net are too large for one page.
name=tables
echo 'Net(places: [], transitions: [])' >empty.ron
count=0
for net in "$root"/tests/hostile.ron "$root"/sample_nets/{colored_philosophers,factory}.ron empty.ron; do
    for table in --table={incidence,presets} --target=0; do
        count=$((count + 1))
        "$program" structure "$net" "$table" --out "table$count.tex" &>said || fail "$(<said)"
    done
done
printf '\\documentclass{article}\\begin{document}%s\\end{document}' "$(printf '\\input{%s}' table*.tex)" >document.tex
pdflatex -halt-on-error -interaction=nonstopmode document.tex >said || fail "$(tail said)"
grep -qE 'Overfull \\[hv]box \(([2-9][0-9]|[0-9]{3,})\.' document.log && fail "a table runs far off its page"
for extension in svg pdf png csv; do
    "$program" structure "$root/tests/hostile.ron" --table presets --out "table.$extension" 2>said || fail "$(<said)"
done
rsvg-convert table.svg -o svg.png && has_ink svg.png && has_ink table.png || fail "a picture is blank"
# LaTeX's default encoding draws some signs in ways that cannot be read back as text.
sed -i 's/\\begin{document}/\\usepackage[T1]{fontenc}\\usepackage{lmodern}&/' document.tex
pdflatex -halt-on-error -interaction=nonstopmode document.tex >said || fail "$(tail said)"
pdftotext document.pdf && has_names document.txt
pdftotext table.pdf && has_names table.txt
"${PYTHON:-python3}" -c 'import csv, sys; print(*(row[0] for row in csv.reader(sys.stdin)), sep="\n")' <table.csv >cells.txt
has_names cells.txt

cat >names.ron <<'END'
Net(
    places: [(name: "a<b & \"c\"", tokens: "1"), (name: "50%_x"), (name: "=1+1")],
    transitions: [(name: "\\input{x}^^5c$#~"), (name: "]]>&amp;")],
    arcs: [
        (from: "a<b & \"c\"", to: "\\input{x}^^5c$#~"), (from: "\\input{x}^^5c$#~", to: "50%_x"),
        (from: "50%_x", to: "]]>&amp;"), (from: "]]>&amp;", to: "=1+1"),
    ],
)
END
for net in names.ron "$root"/sample_nets/{philosophers,traffic_light}.ron; do
    name=$(basename "$net" .ron)-graph
    "$program" states "$net" --export="$name".{svg,pdf,tex,dot,csv} >/dev/null 2>said || fail "$(<said)"
    rsvg-convert "$name.svg" -o svg.png && has_ink svg.png || fail "the SVG is blank"
    dot -Tpdf "$name.dot" -o "$name-dot.pdf" 2>said || fail "$(<said)"
    pdflatex -halt-on-error -interaction=nonstopmode -jobname "$name-tex" "$name.tex" >said || fail "$(tail said)"
    pdfinfo "$name-tex.pdf" | grep -qx 'Pages: *1' || fail "the TikZ takes more than a page"
done
name=names-graph
for pdf in names-graph{,-tex,-dot}.pdf; do
    pdftotext "$pdf"
    has_names "${pdf%.pdf}.txt"
done
name=philosophers-graph
for pdf in philosophers-graph{,-tex}.pdf; do
    (($(pdftotext "$pdf" - | grep -ow 'M[0-9]\+' | sort -u | wc -l) == 34)) || fail "$pdf lacks a state"
done
count_edges='import csv, sys; print(sum(bool(row["target"]) for row in csv.DictReader(sys.stdin)))'
(($("${PYTHON:-python3}" -c "$count_edges" <"$name.csv") == 88)) || fail "the CSV lacks an edge"

for net in names.ron "$root"/sample_nets/two_servers.ron; do
    name=$(basename "$net" .ron)-chain
    for extension in svg tex dot; do
        "$program" solve "$net" --chain "$name.$extension" --vanishing --generator q.tex &>said || fail "$(<said)"
    done
    rsvg-convert "$name.svg" -o svg.png && has_ink svg.png || fail "the SVG is blank"
    dot -Tpdf "$name.dot" -o "$name-dot.pdf" 2>said || fail "$(<said)"
    pdflatex -halt-on-error -interaction=nonstopmode -jobname "$name-tex" "$name.tex" >said || fail "$(tail said)"
    printf '\\documentclass{article}\\begin{document}\\input{q}\\end{document}' >generator.tex
    pdflatex -halt-on-error -interaction=nonstopmode generator.tex >said || fail "$(tail said)"
done
pdftotext generator.pdf && grep -qF 0.375 generator.txt || fail "the LaTeX of the generator lacks a rate"
pdftotext "$name-tex.pdf" && grep -qF 0.666 "$name-tex.txt" || fail "the TikZ of the chain lacks a probability"

name=mutex
"$program" convert "$root/sample_nets/mutex.ron" game.gif --steps 2
(($(identify game.gif | wc -l) > 30)) || fail "the GIF stands still"
"$program" convert "$root/sample_nets/mutex.ron" mutex.pnml
sed 's/^    untimed: true,/& final_markings: [{"Decided": "1", "End": "2"}],/' "$root/sample_nets/claims.ron" >claims.ron
"$program" convert claims.ron claims.pnml
states=$("$program" states "$root/sample_nets/mutex.ron" --dot | dot -Tplain | grep -c '^node M')

"${PYTHON:-python3}" - "$states" <<'END' || fail "pm4py finds another net"
import sys
import warnings

warnings.simplefilter("ignore")
from pm4py.objects.petri_net.importer import importer
from pm4py.objects.petri_net.utils.reachability_graph import marking_flow_petri

net, marking, _ = importer.apply("hostile.pnml")
tokens = {place.properties["place_name_tag"]: marking[place] for place in net.places}
assert tokens.items() >= {'a<b & "c"': 3, "50%_x": 12, "=1+1": 0}.items(), tokens
for name in ["assembly_line", "bakery", "colored_philosophers", "paint_shop", "tank", "textbook"]:
    assert importer.apply(f"{name}.pnml")[0].transitions, name
net, marking, _ = importer.apply("mutex.pnml")
assert len(marking_flow_petri(net, marking)[0]) == int(sys.argv[1])
final = importer.apply("claims.pnml")[2]
assert {place.properties["place_name_tag"]: tokens for place, tokens in final.items()} == {"Decided": 1, "End": 2}, final
END
echo "outside readers: 1 passed, 0 failed"
