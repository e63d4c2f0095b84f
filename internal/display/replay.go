package display

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/headroomdb/headroom/internal/backtest/scaling"
	"github.com/headroomdb/headroom/internal/charts"
	"github.com/headroomdb/headroom/internal/studies"
)

var scalerNames = map[scaling.Rule]string{
	scaling.Robust: "Headroom, robust", scaling.Adaptive: "Headroom, adaptive",
	scaling.Point: "Median forecast", scaling.Padded: "Padded median forecast",
	scaling.ReactiveMax: "Reactive, recent peak", scaling.ReactiveAvg: "Reactive, recent average",
	scaling.HPA: "Kubernetes HPA rule", scaling.StaticPeak: "Fixed for the peak",
}

func scalerName(name string) string { return cmp.Or(scalerNames[scaling.Rule(name)], name) }

// replayChart shows the first scaler and one rival, and leaves the others to the legend.
func replayChart(r studies.Replay) charts.Chart {
	c := charts.Chart{ID: "replay-chart", Title: "Load and the nodes of each scaler", Unit: charts.NodesOfCPU}
	rival := max(1, slices.IndexFunc(r.Scalers, func(s studies.Timeline) bool { return s.Name == string(scaling.ReactiveMax) }))
	for i, scaler := range slices.Backward(r.Scalers) {
		// The rival that is shown always gets the colour 1.
		l := charts.Nodes(scalerName(scaler.Name), fmt.Sprint("rival rival-", (i+3*rival+1)%4), r.From, time.Duration(r.Step), scaler.Nodes)
		if l.Hidden = i != 0 && i != rival; i == 0 {
			l.Class = "nodes"
			c.Layers = append(c.Layers, charts.AtTarget(l, r.Target))
		}
		c.Layers = append(c.Layers, l)
	}
	c.Layers = append(c.Layers, charts.Load(r.History(), r.Capacity))
	return c
}

// Verdict compares a result with the best reactive scaler, in words that follow the scaler's name.
func Verdict(r scaling.Result) string {
	cost := LessThan(r.CostRatio)
	rival := fmt.Sprintf("the peak of the last %d steps plus %.0f%%", r.BestReactive.Window, 100*r.BestReactive.Margin)
	if !r.BestReactive.AsSafe {
		return fmt.Sprintf("was safer than every reactive scaler, and cost %s the dearest (%s)", cost, rival)
	}
	return fmt.Sprintf("cost %s the best reactive scaler that was as safe (%s)", cost, rival)
}

// LessThan puts a ratio of costs in words.
func LessThan(ratio float64) string {
	switch {
	case ratio < 0.9995:
		return percent(1, 1-ratio) + " less than"
	case ratio > 1.0005:
		return percent(1, ratio-1) + " more than"
	}
	return "the same as"
}
