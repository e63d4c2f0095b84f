package controller_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/robust"
)

// simulation is a story with random load, faults, forecasts and people, which knows the truth.
type simulation struct {
	*story
	random *rand.Rand
	load   float64
	fault  int
	// needs holds, for each minute, the count that the load needed if the samples showed it in full.
	needs []int
	// blind counts the minutes for which the samples have been absent, zero or incomplete.
	blind int
}

const (
	silence = iota + 1
	zeros
	halfMissing
	garbage
)

func TestPromisesHoldUnderRandomLoadAndFaults(t *testing.T) {
	var added, removed int
	for seed := range uint64(16) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			s := newSimulation(t, seed)
			for range 10 * 60 {
				s.disturb()
				s.measure()
				decision := s.decide()
				s.check(decision)
				added, removed = added+max(0, decision.Nodes-decision.Current), removed+max(0, decision.Current-decision.Nodes)
			}
		})
	}
	if added < 150 || removed < 150 {
		t.Errorf("only %d nodes were added and %d removed: too few to test the promises", added, removed)
	}
}

func newSimulation(t *testing.T, seed uint64) *simulation {
	random := rand.New(rand.NewPCG(seed, 7))
	s := &simulation{story: newStory(t, 4+random.IntN(10), 2), random: random, load: 2}
	p := &s.policy
	p.Min, p.Max = 2+random.IntN(2), 8+random.IntN(4)
	p.MaxOut, p.MaxIn, p.ChangeCost = new(1+random.IntN(4)), new(1+random.IntN(3)), new(float64(random.IntN(6)))
	p.Hold, p.Lead = controller.Duration(random.IntN(45))*controller.Duration(time.Minute), controller.Duration(random.IntN(20))*controller.Duration(time.Minute)
	p.Schedules = []controller.Schedule{
		{Name: "floor", Cron: "15 */5 * * *", Duration: controller.Duration(25 * time.Minute), Min: 7},
		{Name: "freeze", Cron: "45 */4 * * *", Duration: controller.Duration(35 * time.Minute), NoScaleIn: true},
	}
	return s
}

func (s *simulation) disturb() {
	every := func(minutes int) bool { return s.random.IntN(minutes) == 0 }
	if s.load = math.Abs(s.load+0.03*s.random.NormFloat64()) + 0.001; every(50) {
		s.load = 0.1 + 7*math.Pow(s.random.Float64(), 2)
	}
	if every(25) {
		s.fault = max(0, s.random.IntN(14)-9)
	}
	if every(60) {
		s.forecast = nil
		if level, swing := 4*s.random.Float64(), s.random.Float64(); every(3) {
			s.forecast = func(t time.Time) float64 { return level * (1 + swing*math.Sin(float64(t.Unix())/1500)) }
		}
	}
	if every(400) {
		s.change(2+s.random.IntN(12), true)
	}
	if every(400) {
		s.pin = &controller.Pin{Nodes: s.random.IntN(14), Until: s.now.Add(time.Duration(s.random.IntN(50)) * time.Minute)}
	}
}

func (s *simulation) measure() {
	uses, need := s.spread(s.load), 0
	switch s.blind++; s.fault {
	case silence:
		uses = nil
	case zeros:
		clear(uses)
	case halfMissing:
		uses = uses[:len(uses)/2]
	case garbage:
		for i := range uses {
			uses[i] = []float64{math.NaN(), -1, math.Inf(1)}[i%3]
		}
	default:
		if s.blind = 0; uses[0] < 0.98 {
			need = robust.Nodes(s.load, s.policy.Target)
		}
	}
	s.needs = append(s.needs, need)
	s.report(uses)
}

func (s *simulation) check(d controller.Decision) {
	p := s.policy
	broken := func(promise string) {
		s.t.Fatalf("at %s, %d to %d nodes breaks %s: %s", s.now.Format("15:04"), d.Current, d.Nodes, promise, d.Reason)
	}
	if d.Nodes > max(p.Max, d.Current) || d.Nodes < min(p.Min, d.Current) {
		broken("the bounds")
	}
	var added, removed, held int
	for _, c := range s.fleet.Changes {
		if age := s.now.Sub(c.At); !c.Manual && age < step {
			added, removed = added+max(0, c.To-c.From), removed+max(0, c.From-c.To)
		}
		if c.To > c.From && s.now.Sub(c.At) < time.Duration(p.Hold) {
			held = max(held, c.To)
		}
	}
	if added > *p.MaxOut || removed > *p.MaxIn {
		broken("the step limits")
	}
	if first := d.Plan().Steps[0]; first.Nodes != d.Nodes {
		broken("the plan's first step")
	}
	if s.pin != nil && s.pin.Until.After(s.now) {
		return
	}
	for _, need := range s.needs[max(0, len(s.needs)-int(time.Duration(p.Hold).Minutes())):] {
		held = max(held, need)
	}
	switch latest := s.needs[len(s.needs)-1]; {
	case d.Nodes < min(held, d.Current, p.Max):
		broken("the hold")
	case d.Nodes < min(latest, p.Max) && added < *p.MaxOut:
		broken("the observed floor")
	case d.Nodes < d.Current && s.blind > int(time.Duration(p.StaleAfter).Minutes()):
		broken("the rule on bad data")
	case d.Nodes < d.Current && p.Schedules[1].Active(s.now):
		broken("the freeze")
	}
}
