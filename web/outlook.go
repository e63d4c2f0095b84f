package web

import (
	"fmt"
	"math"

	"github.com/headroomdb/headroom/internal/charts"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/series"
)

// mostMarks bounds the operations on a chart.
const mostMarks = 1000

// outlookChart adds to an outlook what was done in its past.
func outlookChart(o charts.Outlook, cl *cluster, counts []store.Count, operations []store.Operation) charts.Chart {
	nodes := countLayer("Nodes", "nodes", o.History, counts, func(c store.Count) int { return c.Nodes })
	past := []charts.Layer{charts.AtTarget(nodes, o.Policy.Target), nodes}
	if cl.Mode == config.Observe {
		past = append(past, countLayer("Advised", "advised", o.History, counts, func(c store.Count) int { return c.Advised }))
	}
	chart := o.Chart(past...)
	if chart.NowLabel = "Now"; cl.Historical() {
		chart.NowLabel = "End of history"
	}
	for _, op := range operations {
		mark := charts.Mark{Time: op.CreatedAt, Value: float64(op.To), Text: fmt.Sprintf("%d to %d nodes, because %s.", op.From, op.To, op.Reason)}
		switch {
		case op.CreatedAt.Before(o.History.Start):
			continue
		case op.State == store.OpManual:
			mark.Class = "manual"
		case op.State == store.OpFailed || op.State == store.OpRefused || op.State == store.OpStuck:
			mark.Class, mark.Text = "failed", fmt.Sprintf("%d to %d nodes ended as %s: %s.", op.From, op.To, op.State, op.Message)
		case !op.Applied:
			continue
		default:
			mark.Time = op.SentAt
		}
		chart.Marks = append(chart.Marks, mark)
	}
	for _, period := range cl.Settings.Exclude {
		chart.Spans = append(chart.Spans, charts.Span{From: period.From, To: period.To, Text: "Excluded from training."})
	}
	return chart
}

// countLayer puts counts on a history's grid: each step shows the one that held at its end.
func countLayer(name, class string, grid series.Series, counts []store.Count, pick func(store.Count) int) charts.Layer {
	layer := charts.Layer{Name: name, Class: class, Start: grid.Start, Step: grid.Step, Stepped: true, Values: make([]float64, grid.Len())}
	value := math.NaN()
	for i := range layer.Values {
		for ; len(counts) > 0 && counts[0].Time.Before(grid.Time(i+1)); counts = counts[1:] {
			value = float64(pick(counts[0]))
		}
		layer.Values[i] = value
	}
	return layer
}
