// Package grid gathers samples, in any order, into the steps of a regular grid, and sums
// nodes into a total. Its memory follows the steps that hold data, never the number of
// samples or the distance between them. It imports only refusal.
package grid

import (
	"math"
	"time"

	"github.com/headroomdb/headroom/series/internal/refusal"
)

const (
	maxTracks = 10_000
	// maxCells bounds nodes × steps.
	maxCells = 8_000_000
	maxSteps = 2_000_000
	maxYears = 20

	pageShift = 5
	pageSteps = 1 << pageShift
	// slots is the number of evenly spaced instants in a step at which repeats are recognised
	// in any order: every 5 seconds of 10 minutes.
	slots = 120
)

// Grid holds the samples of every node.
type Grid struct {
	step   int64 // In milliseconds, like every time here.
	tracks int
	pages  int
}

// New returns an empty grid whose steps start at multiples of step since 1970.
func New(step time.Duration) *Grid { return &Grid{step: step.Milliseconds()} }

// Track is the samples of one node.
type Track struct {
	Name string

	grid    *Grid
	pages   map[int64]*page
	page    *page // The page last used, which has the key pageKey.
	pageKey int64
	// phase is where within a slot the first sample fell.
	phase int64
	tally
}

// tally counts what happened to samples.
type tally struct {
	samples int
	// early and late samples lie within a quarter of a step before and after a step's start.
	early, late int
	repeats     int
	// bins counts the steps with data, and clashes those with different values for one instant.
	bins, clashes int
}

type page [pageSteps]bin

// bin is one step of one node. Its halves are kept apart, so that jitter can be undone once it is known.
type bin struct {
	sum   [2]float64
	count [2]uint32
	// latest is the offset of the latest sample, and print a hash of its value.
	latest, print uint32
	// seen has a bit for each slot, and clashBit.
	seen [2]uint64
}

const clashBit = 127

// mark sets a bit of seen, and reports whether it was set before.
func (b *bin) mark(bit int64) bool {
	was := b.seen[bit/64]&(1<<(bit%64)) != 0
	b.seen[bit/64] |= 1 << (bit % 64)
	return was
}

func (b *bin) samples() int { return int(b.count[0] + b.count[1]) }

// NewTrack adds a node.
func (g *Grid) NewTrack(name string) (*Track, error) {
	if g.tracks++; g.tracks > maxTracks {
		return nil, refusal.Limit("there are more than %d nodes", maxTracks).Fix("check {node-column}, or export the total")
	}
	return &Track{Name: name, grid: g, pages: map[int64]*page{}}, nil
}

// Empty reports whether the track has no samples.
func (t *Track) Empty() bool { return t.samples == 0 }

// Add records a sample at a Unix time in milliseconds.
func (t *Track) Add(at int64, value float64) error {
	step := t.grid.step
	index, offset := at/step, at%step
	if offset < 0 {
		index, offset = index-1, offset+step
	}
	b, err := t.bin(index)
	if err != nil || t.isCopy(b, offset, value) {
		return err
	}
	half := 2 * offset / step
	b.sum[half] += value
	b.count[half]++
	t.samples++
	switch 4 * offset / step {
	case 0:
		t.late++
	case 3:
		t.early++
	}
	return nil
}

// isCopy notes a sample's instant, and reports whether the sample is a repeat to leave out.
// Another value for a step's latest instant is kept, and so averaged.
func (t *Track) isCopy(b *bin, offset int64, value float64) bool {
	slot := (t.grid.step + slots - 1) / slots
	if t.Empty() {
		t.phase = offset % slot
	}
	seen := offset%slot == t.phase && b.mark(offset/slot)
	bits := math.Float64bits(value)
	hash := uint32(bits>>32) ^ uint32(bits)
	switch {
	case b.samples() == 0:
		t.bins++
		fallthrough
	case uint32(offset) > b.latest:
		b.latest, b.print = uint32(offset), hash
	case uint32(offset) == b.latest:
		t.repeats++
		if hash != b.print && !b.mark(clashBit) {
			t.clashes++
		}
		return hash == b.print
	case seen:
		t.repeats++
	}
	return seen
}

func (t *Track) bin(index int64) (*bin, error) {
	if key := index >> pageShift; t.page == nil || key != t.pageKey {
		if t.pages[key] == nil {
			if t.grid.pages++; t.grid.pages*pageSteps > maxCells {
				return nil, tooManyCells()
			}
			t.pages[key] = new(page)
		}
		t.page, t.pageKey = t.pages[key], key
	}
	return &t.page[index&(pageSteps-1)], nil
}

// each visits the steps with data, in no order.
func (t *Track) each(visit func(index int64, b *bin)) {
	for key, p := range t.pages {
		for i := range p {
			if p[i].samples() > 0 {
				visit(key<<pageShift+int64(i), &p[i])
			}
		}
	}
}

func tooManyCells() error {
	return refusal.Limit("nodes times steps come to more than %d million", maxCells/1_000_000).Fix("export a shorter span or the total, or set a longer {step}")
}
