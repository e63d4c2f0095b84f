package grid

import (
	"maps"
	"slices"
)

// Clashing reports whether most steps of the tracks hold different values for one instant,
// as they do when rows of several nodes are taken for one.
func Clashing(tracks []*Track) bool {
	sum := sumTallies(tracks)
	return sum.clashes >= 2 && 2*sum.clashes > sum.bins
}

func sumTallies(tracks []*Track) (sum tally) {
	for _, t := range tracks {
		sum.samples += t.samples
		sum.early += t.early
		sum.late += t.late
		sum.repeats += t.repeats
		sum.bins += t.bins
		sum.clashes += t.clashes
	}
	return sum
}

// occupied returns the steps in which any track has data, in order.
func occupied(tracks []*Track) []int64 {
	steps := map[int64]bool{}
	for _, t := range tracks {
		t.each(func(index int64, _ *bin) { steps[index] = true })
	}
	return slices.Sorted(maps.Keys(steps))
}

// Concurrent reports whether tracks run side by side, for more than the steps in which one takes over from another.
func Concurrent(tracks []*Track) bool {
	return 10*sumTallies(tracks).bins > 11*len(occupied(tracks))
}

// Merge returns one track, without a name, that holds the samples of all, and uses them up.
func Merge(tracks []*Track) *Track {
	merged := &Track{grid: tracks[0].grid, pages: map[int64]*page{}, tally: sumTallies(tracks)}
	for _, t := range tracks {
		for key, p := range t.pages {
			into := merged.pages[key]
			if into == nil {
				merged.pages[key] = p
				continue
			}
			for i, b := range p {
				for half := range b.count {
					into[i].sum[half] += b.sum[half]
					into[i].count[half] += b.count[half]
				}
				into[i].latest = max(into[i].latest, b.latest)
			}
		}
	}
	return merged
}
