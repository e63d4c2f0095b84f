#!/bin/sh
# Prints wgan's MAPE one step ahead on each trace of job arrivals, under both optimisers and beside
# the last value. A trace's name ends in its step, as in azure2017_10m.csv.
set -eu
export LC_ALL=C
root=$(cd "$(dirname "$0")/.." && pwd)
headroom=${HEADROOM:-$root/bin/headroom}
arrivals=${HEADROOM_TRACES:-$root/../shared/traces}/arrivals

# mapes prints the model's MAPE and then the last value's.
mapes() {
	report=$("$headroom" backtest forecast "$trace" --model wgan --step "${name##*_}" --horizon 1 --stride 1 --param "optimizer=$1")
	echo "$report" | awk '/^wgan  / && /%/ { model = $8 } /^last value/ { print model, $9 }'
}

printf '| Trace | MADGRAD | Adam | Last value |\n|---|---|---|---|\n'
for trace in "$arrivals"/*.csv; do
	[ -f "$trace" ] || { echo "$arrivals holds no traces: set HEADROOM_TRACES to the folder above arrivals/" >&2; exit 1; }
	name=$(basename "$trace" .csv)
	madgrad=$(mapes madgrad)
	adam=$(mapes adam)
	echo "| $name | ${madgrad% *} | ${adam% *} | ${adam#* } |"
done
