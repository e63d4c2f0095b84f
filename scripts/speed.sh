#!/bin/sh
# Prints the tables of docs/performance.md. Run it on an otherwise idle machine.
set -eu
export LC_ALL=C
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

# bench runs one benchmark in a process of its own, and adds its lines to a file.
bench() {
	go test -run '^$' -bench "$2" -benchtime "${4:-1x}" "$1" >"$work/last" || { cat "$work/last" >&2; exit 1; }
	grep '^Benchmark' "$work/last" | sed "s|^Benchmark|${1##*/} |" >>"$work/$3"
}

# table runs an awk action on each line of a file, with its metrics in m and its last name in name.
table() {
	awk '{ name = $2; sub(/-[0-9]+$/, "", name); sub(/^[A-Z][a-z]+([A-Z][a-z]+\/)?\/?/, "", name); for (i = 4; i < NF; i += 2) m[$(i + 1)] = $i; '"$2"' }' "$work/$1"
}

for model in tft deepar daf wgan; do
	for preset in Default Paper; do
		bench "./forecasters/$model" "Twin$preset" twins
	done
done
echo '| Network | Weights | Training step, ms | Forecast, ms | Peak memory, MiB | GFLOP/s | Greatest difference |'
echo '|---|---|---|---|---|---|---|'
table twins 'printf "| %s, %s | %d | %.3g against %.3g: **%.1f×** | %.3g against %.4g: **%.1f×** | %.0f against %.0f | %.0f | %.0e |\n",
	$1, tolower(name), m["weights"], m["step-ms"], m["step-torch-ms"], m["step-ratio"], m["forecast-ms"], m["forecast-torch-ms"], m["forecast-ratio"],
	m["peak-MiB"], m["peak-torch-MiB"], m["step-GFLOP/s"], m["differ-ppm"] / 1e6'

bench ./internal/nn/cpu Product products 200ms
printf '\n| Product, kernel | GFLOP/s |\n|---|---|\n'
table products 'printf "| %s | %.0f |\n", name, m["GFLOP/s"]'

bench ./internal/catalog 'TwoJobs|LongHistory' growth
printf '\n| Model | Two jobs over one (by medians) | 28 days | Time at 280 days | Live heap at 280 days |\n|---|---|---|---|---|\n'
table growth 'if ($2 ~ /TwoJobs/) two[name] = sprintf("%.2f× (%.2f×)", m["throughput-ratio"], m["median-ratio"]); else
	printf "| %s | %s | %.1f s, %.0f MiB | %.1f× | %.1f× |\n", name, two[name], m["28-days-s"], m["28-days-MiB"], m["time-ratio"], m["heap-ratio"]'
