package controller

import (
	"slices"
	"time"
)

const (
	// A node is full from saturatedFrom of its capacity. Past saturatedTo, the figure is
	// evidently not one that a ceiling has clipped.
	saturatedFrom, saturatedTo = 0.98, 1.02
	// A cluster is imbalanced when a node passes hotFrom of its capacity and hotRatio times the others' mean.
	hotFrom, hotRatio = 0.9, 3
	// longestDropout is the longest silence that is put down to lost samples when the node count is not known.
	longestDropout = time.Hour
	// longestDelivery is how much later than its peers' a node's sample may arrive.
	longestDelivery = 3 * time.Minute
	// Slots of longestJitter or more are long enough for a node to have really left and come back.
	longestJitter = 10 * time.Minute
)

// use is one node's mean over one slot.
type use struct {
	node  string
	value float64
	// fresh marks a node that appeared less than a warm-up ago.
	fresh bool
}

// slot holds what is known of one reading's time.
type slot struct {
	start time.Time
	uses  []use
	// silent counts the nodes that are missing here, but not for long.
	silent int
}

// read turns valid samples into readings. It sorts samples in place.
func read(now time.Time, step time.Duration, samples []Sample, fleet Fleet, policy Policy) []Reading {
	slices.SortStableFunc(samples, func(a, b Sample) int { return a.Time.Compare(b.Time) })
	width := readingWidth(samples, step)
	slots := intoSlots(samples, width)
	followNodes(slots, width, time.Duration(policy.Warmup))

	readings := make([]Reading, 0, len(slots))
	var idle idleness
	var lastWhole Reading
	for _, s := range slots {
		end := s.start.Add(width)
		ready := fleet.ready(s.start.Add(-width), end.Add(width))
		r := s.sum(ready, policy)
		r.Start, r.End = s.start, end
		switch doubted := idle.doubts(r); {
		case r.Demand == 0 && (r.Reporting > 0 || doubted):
			r.Quality = Zero
		case r.Reporting == 0:
		case r.Reporting < ready, ready == 0 && s.silent > 0 && lostLoad(lastWhole, r):
			r.Quality = Partial
		}
		if r.Quality != Partial {
			lastWhole = r
		}
		readings = append(readings, r)
	}
	// The rest of the newest samples may be on their way. Until then, part of them can only raise demand.
	for n := len(readings); n > 1 && now.Sub(readings[n-1].End) < max(width, longestDelivery); n-- {
		if r := readings[n-1]; r.Quality != Partial || r.Demand > lastWhole.Demand {
			break
		}
		readings = readings[:n-1]
	}
	return readings
}

// lostLoad reports whether nodes fell silent and took their load with them. After a real scale-in,
// the others would carry it. A fall of under a quarter is as likely the reason for a scale-in.
func lostLoad(before, after Reading) bool {
	if after.Reporting >= before.Reporting {
		return false
	}
	share := float64(after.Reporting) / float64(before.Reporting)
	return after.Demand < before.Demand*min((1+share)/2, 0.75)
}

// readingWidth returns the usual time between a node's latest samples, but at least a minute.
func readingWidth(sorted []Sample, step time.Duration) time.Duration {
	const enough = 2000
	var gaps []time.Duration
	next := map[string]time.Time{}
	for i := len(sorted) - 1; i >= 0 && len(gaps) < enough; i-- {
		s := sorted[i]
		if later, ok := next[s.Node]; ok && later.After(s.Time) {
			gaps = append(gaps, later.Sub(s.Time))
		}
		next[s.Node] = s.Time
	}
	width := time.Minute
	if len(gaps) > 0 {
		slices.Sort(gaps)
		width = max(width, gaps[(len(gaps)-1)/2].Round(time.Minute))
	}
	return min(width, step)
}

func intoSlots(sorted []Sample, width time.Duration) []slot {
	var slots []slot
	var counts []float64
	index := map[string]int{}
	for _, s := range sorted {
		if len(slots) == 0 || s.Time.Sub(slots[len(slots)-1].start) >= width {
			slots, counts = append(slots, slot{start: floorTime(s.Time, width)}), counts[:0]
			clear(index)
		}
		last := &slots[len(slots)-1]
		k, seen := index[s.Node]
		if !seen {
			k, index[s.Node] = len(counts), len(counts)
			last.uses, counts = append(last.uses, use{node: s.Node}), append(counts, 0)
		}
		counts[k]++
		last.uses[k].value += (s.Value - last.uses[k].value) / counts[k]
	}
	return slots
}

// followNodes marks new nodes and counts silent ones. A node that misses a single slot, as jitter
// in its timing makes it do, is filled in.
func followNodes(slots []slot, width, warmup time.Duration) {
	type track struct {
		slot   int
		last   use
		joined time.Time
	}
	tracks := map[string]track{}
	for i := range slots {
		s := &slots[i]
		for k := range s.uses {
			u := &s.uses[k]
			t, known := tracks[u.node]
			switch away := s.start.Sub(slots[t.slot].start); {
			case i == 0 || known && t.slot == i-1:
			case known && away == 2*width && width < longestJitter && u.node != "":
				slots[i-1].uses = append(slots[i-1].uses, t.last)
			default:
				for j := t.slot + 1; known && away <= longestDropout && j < i; j++ {
					slots[j].silent++
				}
				t.joined = s.start
			}
			u.fresh = !t.joined.IsZero() && s.start.Sub(t.joined) < warmup
			tracks[u.node] = track{slot: i, last: *u, joined: t.joined}
		}
	}
	// A node that fell silent only lately may yet come back.
	for _, t := range tracks {
		lately := slots[len(slots)-1].start.Sub(slots[t.slot].start) <= longestDropout
		for j := t.slot + 1; lately && j < len(slots); j++ {
			slots[j].silent++
		}
	}
}

// sum adds up a slot, in which so many nodes are known to have been ready.
func (s slot) sum(ready int, policy Policy) Reading {
	full := func(demand float64, nodes int) bool {
		share := demand / (policy.Capacity * float64(nodes))
		return share >= saturatedFrom && share <= saturatedTo
	}
	busiestSettled, anySettled := 0.0, false
	for _, u := range s.uses {
		if u.node == "" && full(u.value, ready) {
			return Reading{Demand: u.value, Quality: Saturated}
		}
		if u.node == "" {
			return Reading{Demand: u.value, Quality: Good}
		}
		if !u.fresh {
			busiestSettled, anySettled = max(busiestSettled, u.value), true
		}
	}
	r := Reading{Quality: Good, Reporting: len(s.uses)}
	counted, busiest := 0, 0.0
	for _, u := range s.uses {
		// A new node that is no busier than its peers is serving, like them.
		if u.fresh && anySettled && (full(u.value, 1) || u.value > busiestSettled+0.05*policy.Capacity) {
			r.Quality = Warming
			continue
		}
		r.Demand, counted, busiest = r.Demand+u.value, counted+1, max(busiest, u.value)
	}
	switch {
	case full(r.Demand, counted):
		r.Quality = Saturated
	case r.Quality == Good && counted > 1 && busiest >= hotFrom*policy.Capacity && busiest > hotRatio*(r.Demand-busiest)/float64(counted-1):
		r.Quality = Imbalanced
	}
	return r
}
