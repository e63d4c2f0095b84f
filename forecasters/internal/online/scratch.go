package online

import (
	"slices"
	"sync"
)

// scratch is the memory in which one forecast reads the ledger. It is as large as the ledger
// itself, so all ensembles share a few.
type scratch struct {
	byAnchor        [][]outcome
	results         []result
	points          []point
	losses, middles []float64
	rose            []bool
}

var scratches = sync.Pool{New: func() any { return new(scratch) }}

// sized returns n elements of a buffer, with whatever they held.
func sized[T any](buffer *[]T, n int) []T {
	*buffer = slices.Grow((*buffer)[:0], n)[:n]
	return *buffer
}

// outcomes returns an empty list for each anchor step.
func (s *scratch) outcomes(anchors int) [][]outcome {
	lists := sized(&s.byAnchor, anchors)
	for a := range lists {
		lists[a] = lists[a][:0]
	}
	return lists
}
