package charts

import (
	"cmp"
	"fmt"
	"html/template"
	"math"
	"slices"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/series"
)

// NodesOfCPU is the unit in which load and node counts share a scale.
const NodesOfCPU = "Nodes, and load in nodes of CPU"

func scaled(values []float64, factor float64) []float64 {
	out := make([]float64, len(values))
	for i, value := range values {
		out[i] = value * factor
	}
	return out
}

// Load draws demand as the nodes that it fills.
func Load(demand series.Series, capacity float64) Layer {
	return Layer{Name: "Load", Class: "load", Start: demand.Start, Step: demand.Step, Values: scaled(demand.Values, 1/capacity), Filled: true}
}

// Fan draws a forecast's bands and its median, as far as it has those levels.
func Fan(f forecasters.Forecast, capacity float64) (layers []Layer) {
	quantile := func(level float64) []float64 {
		values := make([]float64, f.Len())
		for i := range values {
			values[i] = f.Quantile(i, level) / capacity
		}
		return values
	}
	for _, band := range []struct {
		name, class string
		low, high   float64
	}{{"0.9 to 0.99", "tail", 0.9, 0.99}, {"Quantiles 0.1 to 0.9", "fan", 0.1, 0.9}, {"", "fan", 0.3, 0.7}} {
		if low, high := quantile(band.low), quantile(band.high); f.Len() > 0 && finite(low[0]+high[0]) {
			layers = append(layers, Layer{Name: band.name, Class: band.class, Start: f.Start, Step: f.Step, Values: high, Lower: low})
		}
	}
	return append(layers, Layer{Name: "Forecast median", Class: "median", Start: f.Start, Step: f.Step, Values: quantile(0.5)})
}

// Nodes draws a count for each step.
func Nodes(name, class string, start time.Time, step time.Duration, counts []int) Layer {
	l := Layer{Name: name, Class: class, Start: start, Step: step, Stepped: true, Values: make([]float64, len(counts))}
	for i, count := range counts {
		l.Values[i] = float64(count)
	}
	return l
}

// Planned draws a plan's counts.
func Planned(name, class string, plan controller.Plan, step time.Duration) Layer {
	if len(plan.Steps) == 0 {
		return Layer{}
	}
	counts := make([]int, len(plan.Steps))
	for i, s := range plan.Steps {
		counts[i] = s.Nodes
	}
	return Nodes(name, class, plan.Steps[0].Time, step, counts)
}

// AtTarget draws the load that a layer's nodes carry at a target utilisation.
func AtTarget(nodes Layer, target float64) Layer {
	nodes.Name, nodes.Class, nodes.Values = fmt.Sprintf("Capacity at the %.3g%% target", 100*target), "target", scaled(nodes.Values, target)
	return nodes
}

// Shortfalls shades the steps at which a plan is short of nodes.
func Shortfalls(plan controller.Plan, step time.Duration) Layer {
	short := Planned("Shortfall", "short", plan, step)
	short.Lower = slices.Clone(short.Values)
	for i, s := range plan.Steps {
		if short.Values[i] += float64(s.Shortfall); s.Shortfall == 0 {
			short.Values[i] = math.NaN()
		}
	}
	return short
}

// Outlook is a history with the forecast and the plan that follow it.
type Outlook struct {
	History  series.Series
	Forecast forecasters.Forecast
	Plan     controller.Plan
	Policy   controller.Policy
}

// Chart draws the outlook. The past's node counts, if there are any, go under the plan's.
func (o Outlook) Chart(past ...Layer) Chart {
	c := Chart{ID: "outlook", Title: "Load, forecast and planned nodes", Unit: NodesOfCPU, Past: 24 * time.Hour}
	step := cmp.Or(o.History.Step, o.Forecast.Step)
	planned := Planned("Planned nodes", "planned", o.Plan, step)
	c.Now, c.Layers = planned.Start, append(Fan(o.Forecast, o.Policy.Capacity), Shortfalls(o.Plan, step), AtTarget(planned, o.Policy.Target))
	c.Layers = slices.Concat(c.Layers, []Layer{planned}, past, []Layer{Load(o.History, o.Policy.Capacity)})
	return c
}

// Sparkline draws a series in a few pixels, from 0 to its peak.
func Sparkline(s series.Series) template.HTML {
	if s.Observed() == 0 {
		return ""
	}
	// The peaks of up to 48 buckets are as much as can be seen.
	width := (s.Len() + 47) / 48
	l := Layer{Start: s.Start, Step: s.Step * time.Duration(width), Filled: true}
	for bucket := range slices.Chunk(s.Values, width) {
		peak := math.NaN()
		for _, value := range bucket {
			if !finite(peak) || value > peak {
				peak = value
			}
		}
		l.Values = append(l.Values, peak)
	}
	f, _ := Chart{Layers: []Layer{l}}.frame()
	line, area := f.paths(l)
	return template.HTML(fmt.Sprintf(`<svg class="spark load" viewBox="0 0 %g %d" preserveAspectRatio="none" role="img" aria-label="The last day of load">`+
		`<path class="area" d="%s"/><path class="line" d="%s"/></svg>`, f.x(f.to), height, area, line))
}
