#!/bin/sh
# Replays each timestamp,value trace of a panel, and prints the results as Markdown tables.
# Arguments go to `headroom backtest scaling`. If TIMELINES names a folder, the timelines stay there.
set -eu
export LC_ALL=C
root=$(cd "$(dirname "$0")/.." && pwd)
headroom=${HEADROOM:-$root/bin/headroom}
panel=${HEADROOM_TRACES:-$root/../shared/traces}/panel
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# capacity prints the node size at which the 99th percentile of a trace's first 70% needs 12 nodes.
capacity() {
	awk -F, '
		function steps(stamp,  p, year, month) {
			split(stamp, p, /[-T:]/)
			year = p[1] - (p[2] <= 2); month = (p[2] + 9) % 12
			return (365 * year + int(year / 4) - int(year / 100) + int(year / 400) + int((153 * month + 2) / 5) + p[3]) * 144 + p[4] * 6 + int(p[5] / 10)
		}
		NR > 1 { at[NR] = steps($1); value[NR] = $2 }
		END { for (i = 2; at[i] - at[2] < int((at[NR] - at[2] + 1) * 7 / 10); i++) print value[i] }
	' "$1" | sort -g | awk '{ value[NR] = $1 } END { printf "%.17g", value[int(0.99 * (NR - 1)) + 1] / 12 }'
}

for trace in "$panel"/*.csv; do
	[ -f "$trace" ] || { echo "$panel holds no traces: set HEADROOM_TRACES to the folder above panel/" >&2; exit 1; }
	name=$(basename "$trace" .csv)
	"$headroom" backtest scaling "$trace" --target 1 --min 1 --max 100 --capacity "$(capacity "$trace")" \
		--format csv --out "${TIMELINES:-$work}/$name.csv" "$@" >"$work/report"
	sed "1d; s/^/$name,/" "$work/report" >>"$work/all"
done

awk -F, '
	function head(first) {
		print "| " first " | Under-provisioned | Over-provisioned | Cost over need | Actions a day | Cost over best reactive |"
		print "|---|---|---|---|---|---|"
	}
	function row(name, under, over, cost, actions, ratio) {
		return sprintf("| %s | %.2f%% | %.0f%% | %.3f | %.1f | %.3f |", name, 100 * under, 100 * over, cost, actions, ratio)
	}
	!($2 in n) { order[++scalers] = $2 }
	{ n[$2]++; under[$2] += $3; over[$2] += $5; cost[$2] += $8; actions[$2] += $9; ratio[$2] += $10 }
	$2 == order[1] { traces = traces "\n" row($1, $3, $5, $8, $9, $10) }
	END {
		head("Scaler")
		for (i = 1; i <= scalers; i++) {
			s = order[i]
			print row(s, under[s] / n[s], over[s] / n[s], cost[s] / n[s], actions[s] / n[s], ratio[s] / n[s])
		}
		print ""
		head("Trace (" order[1] ")")
		print substr(traces, 2)
	}
' "$work/all"
