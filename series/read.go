package series

import (
	"errors"
	"io"

	"github.com/headroomdb/headroom/series/internal/decode"
	"github.com/headroomdb/headroom/series/internal/refusal"
	"github.com/headroomdb/headroom/series/internal/rows"
	"github.com/headroomdb/headroom/series/internal/samples"
)

// History is what Read understood of a file.
type History struct {
	// Total is the demand of all nodes together.
	Total Series
	// Nodes is each node's share of Total, sorted by name. It is empty when the file holds
	// only a total or a mean. At every step the nodes that have a value add up to Total,
	// and where Total has a gap, so has every node.
	Nodes []Node
	// Summary says in one line which columns were read, their unit, step and span, and
	// what was dropped.
	Summary string
}

// Node is the demand on one node. It lies on the grid of the total, but runs only from the
// node's first step to its last.
type Node struct {
	Name   string
	Demand Series
}

// Read reads a history file in one pass, with memory that follows the grid rather than the file.
// It recognises delimited text, xlsx, gzip, JSON Lines, and the output of Grafana, CloudWatch,
// Prometheus and sadf, by content. It returns an *InputError for input that it cannot read,
// or could read in more than one way.
func Read(r io.Reader, options Options) (History, error) {
	history, err := read(r, options)
	if refused, ok := errors.AsType[*refusal.Error](err); ok {
		return History{}, &InputError{refusal: *refused}
	}
	return history, err
}

func read(r io.Reader, options Options) (History, error) {
	settings, err := options.settings()
	if err != nil {
		return History{}, err
	}
	codePage, err := decode.Lookup(options.Encoding)
	if err != nil {
		return History{}, err
	}
	source, err := rows.Open(r, codePage, options.Sheet)
	if err != nil {
		return History{}, err
	}
	report, err := samples.Collect(source, settings)
	if err != nil {
		return History{}, err
	}
	total := Series{Start: report.Start, Step: settings.Step, Values: report.Total}
	history := History{Total: total, Summary: summary{source, report, total, options.NodeCount}.String()}
	if report.PerNode {
		for _, node := range report.Nodes {
			demand := Series{Start: total.Time(node.First), Step: total.Step, Values: node.Values}
			history.Nodes = append(history.Nodes, Node{Name: node.Name, Demand: demand})
		}
	}
	return history, nil
}
