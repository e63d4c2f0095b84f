#!/bin/sh
# Backtests forecasters on each trace of a panel, and prints the results as Markdown tables.
# Arguments go to `headroom backtest forecast`; the default is every model. If REPORTS names a
# folder, each trace's full report stays there.
set -eu
export LC_ALL=C
root=$(cd "$(dirname "$0")/.." && pwd)
headroom=${HEADROOM:-$root/bin/headroom}
panel=${HEADROOM_TRACES:-$root/../shared/traces}/panel
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
reports=${REPORTS:-$work}

for trace in "$panel"/*.csv; do
	[ -f "$trace" ] || { echo "$panel holds no traces: set HEADROOM_TRACES to the folder above panel/" >&2; exit 1; }
	"$headroom" backtest forecast "$trace" --model all --format csv "$@" >"$reports/$(basename "$trace")"
done

# A model's last row is its whole horizon.
awk -F, '
	FNR == 1 {
		for (i = 1; i <= NF; i++) column[$i] = i
		name = FILENAME; sub(/.*\//, "", name); sub(/\.csv$/, "", name); trace[++traces] = name
		next
	}
	!($1 in known) { known[$1]; model[++models] = $1 }
	$2 == 1 { next1[$1, traces] = $column["mean_wql"] }
	{
		wql[$1, traces] = $column["mean_wql"]; coverage[$1, traces] = $column["coverage_0.9"]; picp[$1, traces] = $column["picp"]
	}
	END {
		head = "| Trace |"; rule = "|---|"
		for (m = 1; m <= models; m++) { head = head " " model[m] " |"; rule = rule "---|" }
		print head; print rule
		for (t = 1; t <= traces; t++) {
			row = "| " trace[t] " |"
			for (m = 1; m <= models; m++) row = row sprintf(" %.4f |", wql[model[m], t])
			print row
		}
		print "\n| Model | Mean wQL | One step ahead | Coverage at 0.9 | Its distance from 0.9 | 95% band |\n|---|---|---|---|---|---|"
		for (m = 1; m <= models; m++) {
			all = near = covered = off = band = 0
			for (t = 1; t <= traces; t++) {
				k = model[m] SUBSEP t
				all += log(wql[k]); near += log(next1[k]); covered += coverage[k]; band += picp[k]
				off += coverage[k] > 0.9 ? coverage[k] - 0.9 : 0.9 - coverage[k]
			}
			printf "| %s | %.4f | %.4f | %.3f | %.3f | %.3f |\n", model[m], exp(all / traces), exp(near / traces), covered / traces, off / traces, band / traces
		}
	}
' "$reports"/*.csv
