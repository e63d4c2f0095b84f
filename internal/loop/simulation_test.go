package loop

import (
	"cmp"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/dbadapters/simulated"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

var seeds = flag.Int("seeds", 2, "how many random simulations to run")

// simulation is one cluster's day of random trouble, with the truth that only the test knows.
type simulation struct {
	*fixture
	random *rand.Rand
	policy controller.Policy
	fused  *store.Store
	fuse   *fuse
	// level is the load between bursts. reported holds the load of each minute that had samples.
	level    float64
	reported map[time.Time]float64
	crashes  int
}

func TestLimitsHoldUnderRandomLoadFaultsAndCrashes(t *testing.T) {
	for seed := range uint64(*seeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w, fused, fuse := fusedWorld(t)
			s := &simulation{random: rand.New(rand.NewPCG(seed, 4)), fused: fused, fuse: fuse, level: 2.3, reported: map[time.Time]float64{}}
			s.begin(w)
			for range 10 * 60 {
				s.disturb()
				s.minute()
			}
			outs, ins := s.judge()
			t.Logf("%d requests gave %d scale-outs and %d scale-ins, through %d crashes", len(s.requests), outs, ins, s.crashes)
			if len(s.requests) == 0 || s.crashes == 0 {
				t.Error("the simulation tried nothing")
			}

			// Once the trouble is over, the cluster gets what it needs.
			s.SetFaults(simulated.Faults{})
			s.load, s.silent = 5.3, false
			for range 75 {
				s.minute()
			}
			if s.judge(); s.count() < 9 {
				t.Errorf("in the end there are %d nodes", s.count())
			}
			if t.Failed() {
				t.Log(s.trail())
			}
		})
	}
}

func (s *simulation) begin(w *world) {
	minutes := func(least, most int) time.Duration {
		return time.Duration(least+s.random.IntN(most-least+1)) * time.Minute
	}
	s.fixture = w.add(story{
		nodes: 4, load: s.level,
		settings: func(c *config.Cluster) {
			c.Policy.MaxOut, c.Policy.MaxIn, c.Policy.Hold = new(2+s.random.IntN(3)), new(1+s.random.IntN(2)), controller.Duration(minutes(15, 40))
			c.Policy.ChangeCost = new(float64(s.random.IntN(3)))
			s.policy = c.Policy
		},
		provider: func(c *simulated.Config) {
			c.StartUp, c.WarmUp, c.Drain, c.Serial = minutes(1, 12), minutes(0, 8), minutes(0, 3), s.random.IntN(2) == 0
		},
	})
	s.intercept = func() error { return s.fuse.pass(true) }
	w.loop = w.process(s.fused)
}

// every is true about once in so many minutes.
func (s *simulation) every(minutes int) bool { return s.random.IntN(minutes) == 0 }

func (s *simulation) disturb() {
	if s.every(50) {
		s.level = 0.3 + 6*math.Pow(s.random.Float64(), 2)
	}
	if s.load = s.level * (1 + 0.04*s.random.NormFloat64()); s.every(150) {
		s.load *= 2
	}
	if s.silent && s.every(10) || s.every(200) {
		s.silent = !s.silent
	}
	if s.every(15) {
		faults := []simulated.Faults{{Unreachable: true}, {LoseRequests: true}, {LoseReplies: true}, {RefuseUnder: 6}, {Stall: true}, {FailStarts: true}}
		s.SetFaults(append(faults, make([]simulated.Faults, 8)...)[s.random.IntN(len(faults)+8)])
	}
	if s.every(4) {
		s.fuse.arm(s.random.IntN(20))
	}
	if s.every(300) {
		s.w.must(s.Resize(s.policy.Min + s.random.IntN(s.policy.Max-s.policy.Min+1)))
	}
}

// minute runs the loop, and starts it again if it crashes.
func (s *simulation) minute() {
	w := s.w
	w.advance()
	if !s.silent {
		// Full nodes hide the rest of the load, and a node that warms up hides its share.
		samples, err := s.Samples(w.Context(), w.Now(), w.Now().Add(1))
		w.must(err)
		share := samples[0].Value
		for _, sample := range samples {
			if sample.Value == share {
				s.reported[w.Now()] += share
			}
		}
	}
	_, err := w.loop.RunOnce(w.Context())
	if s.fuse.pass(false) == nil {
		w.must(err)
	} else {
		s.crashes++
		w.loop = w.process(s.fused)
	}
	s.fuse.mend()
}

// judge checks every request against the bounds, the step limits and the hold, by the provider's
// own record, and counts the changes that came about.
func (s *simulation) judge() (outs, ins int) {
	hold := time.Duration(s.policy.Hold)
	for i, r := range s.requests {
		broken := func(format string, args ...any) {
			s.w.Errorf("at %s, from %d to %d: %s", clock(r.at), r.before, r.Nodes, fmt.Sprintf(format, args...))
		}
		if r.Nodes < s.policy.Min || r.Nodes > s.policy.Max || r.Nodes == r.before {
			broken("out of bounds, or asked for twice")
		}
		added, removed := max(0, r.Nodes-r.before), max(0, r.before-r.Nodes)
		for _, earlier := range s.requests[:i] {
			if r.at.Sub(earlier.at) < 10*time.Minute {
				added, removed = added+max(0, earlier.after-earlier.before), removed+max(0, earlier.before-earlier.after)
			}
			if r.Nodes < min(r.before, earlier.after) && earlier.after > earlier.before && r.at.Sub(earlier.at) < hold {
				broken("nodes were added at %s, within the hold of %s", clock(earlier.at), hold)
			}
		}
		if added > *s.policy.MaxOut || removed > *s.policy.MaxIn {
			broken("%d nodes were added and %d removed within a step", added, removed)
		}
		fresh := false
		for t, load := range s.reported {
			if age := r.at.Sub(t); age >= 0 && age < hold && r.Nodes < r.before {
				fresh = fresh || age <= time.Duration(s.policy.StaleAfter)+time.Minute
				if load > s.policy.Target*float64(r.Nodes)+1e-6 {
					broken("the load was %.2f at %s, within the hold of %s", load, clock(t), hold)
				}
			}
		}
		if r.Nodes < r.before && !fresh {
			broken("the data was stale")
		}
		switch cmp.Compare(r.after, r.before) {
		case 1:
			outs++
		case -1:
			ins++
		}
	}
	return outs, ins
}
