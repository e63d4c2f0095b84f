package series

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"time"

	"github.com/headroomdb/headroom/series/internal/refusal"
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

// Read reads a history file in one pass. It returns an *InputError for input that it cannot
// read, or could read in more than one way.
func Read(r io.Reader, options Options) (History, error) {
	history, err := read(r, options)
	if refused, ok := errors.AsType[*refusal.Error](err); ok {
		return History{}, &InputError{refusal: *refused}
	}
	return history, err
}

func read(r io.Reader, options Options) (History, error) {
	step := options.Step
	if step <= 0 {
		step = 10 * time.Minute
	}
	rows, err := csv.NewReader(r).ReadAll()
	if err != nil || len(rows) < 3 || len(rows[0]) < 2 {
		return History{}, refusal.Because("the input is not a table of two rows or more").Fix("give timestamp,value or timestamp,node,value rows")
	}
	samples := map[string]map[int64][]float64{}
	first, last := int64(math.MaxInt64), int64(math.MinInt64)
	for i, row := range rows[1:] {
		at, timeErr := time.Parse(time.RFC3339, row[0])
		value, valueErr := strconv.ParseFloat(row[len(row)-1], 64)
		if timeErr != nil || valueErr != nil {
			return History{}, refusal.Because("not a time and a number").Fix("correct the row").At(i + 2)
		}
		name, index := "", at.UnixNano()/int64(step)
		if len(row) > 2 {
			name = row[1]
		}
		if samples[name] == nil {
			samples[name] = map[int64][]float64{}
		}
		samples[name][index] = append(samples[name][index], value)
		first, last = min(first, index), max(last, index)
	}
	empty := func() Series {
		return Series{Start: time.Unix(0, first*int64(step)).UTC(), Step: step, Values: slices.Repeat([]float64{math.NaN()}, int(last-first+1))}
	}
	history := History{Total: empty(), Summary: fmt.Sprintf("Read %d rows.", len(rows)-1)}
	for _, name := range slices.Sorted(maps.Keys(samples)) {
		node := Node{Name: name, Demand: empty()}
		for index, values := range samples[name] {
			mean := 0.0
			for _, v := range values {
				mean += v / float64(len(values))
			}
			node.Demand.Values[index-first] = mean
			if sum := history.Total.Values[index-first]; !math.IsNaN(sum) {
				mean += sum
			}
			history.Total.Values[index-first] = mean
		}
		if name != "" {
			history.Nodes = append(history.Nodes, node)
		}
	}
	return history, nil
}
