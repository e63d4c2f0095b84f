package lp

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
)

var free = Limits{Min: 1, Max: 100, MaxOut: MaxNodes, MaxIn: MaxNodes}

func needs(limits Limits, required ...int) []Need {
	all := make([]Need, len(required))
	for t, r := range required {
		all[t] = Need{Required: r, Limits: limits}
	}
	return all
}

func counts(steps []Step) []int {
	nodes := make([]int, len(steps))
	for t, step := range steps {
		nodes[t] = step.Nodes
	}
	return nodes
}

func TestEachConstraintShapesThePlanAndIsNamed(t *testing.T) {
	kept := needs(free, 2, 2, 2)
	kept[0].Keep, kept[1].Keep = 9, 5
	cases := map[string]struct {
		problem   Problem
		nodes     []int
		causes    []Cause
		shortfall int
	}{
		"lead":                            {Problem{Needs: needs(free, 2, 2, 5), Current: 2, Lead: 1}, []int{2, 5, 5}, []Cause{Required, Lead, Required}, 0},
		"hold":                            {Problem{Needs: needs(free, 5, 2, 2), Current: 5, Hold: 1}, []int{5, 5, 2}, []Cause{Required, Hold, Required}, 0},
		"the past never scales out":       {Problem{Needs: kept, Current: 6}, []int{6, 5, 2}, []Cause{Kept, Kept, Required}, 0},
		"bounds":                          {Problem{Needs: needs(Limits{2, 4, 9, 9}, 1, 7), Current: 2}, []int{2, 4}, []Cause{AtMin, AtMax}, 3},
		"ramp":                            {Problem{Needs: needs(Limits{1, 9, 2, 9}, 1, 1, 6), Current: 1}, []int{2, 4, 6}, []Cause{Ramp, Ramp, Required}, 0},
		"too steep":                       {Problem{Needs: needs(Limits{1, 9, 2, 9}, 6, 6, 6), Current: 1}, []int{3, 5, 6}, []Cause{OutLimit, OutLimit, Required}, 4},
		"slow descent":                    {Problem{Needs: needs(Limits{1, 9, 9, 2}, 1, 1, 1), Current: 6}, []int{4, 2, 1}, []Cause{InLimit, InLimit, Required}, 0},
		"from above the bounds":           {Problem{Needs: needs(Limits{1, 4, 9, 2}, 4, 4, 4), Current: 9}, []int{7, 5, 4}, []Cause{InLimit, InLimit, Required}, 0},
		"from below the bounds":           {Problem{Needs: needs(Limits{4, 9, 2, 9}, 1, 1), Current: 0}, []int{2, 4}, []Cause{OutLimit, AtMin}, 0},
		"a tie keeps the nodes":           {Problem{Needs: needs(free, 5, 2, 2, 5), Current: 5, ChangeCost: 1}, []int{5, 5, 5, 5}, []Cause{Required, Bridge, Bridge, Required}, 0},
		"just under the tie":              {Problem{Needs: needs(free, 5, 2, 2, 5), Current: 5, ChangeCost: 0.999}, []int{5, 2, 2, 5}, []Cause{Required, Required, Required, Required}, 0},
		"the plan ends":                   {Problem{Needs: needs(free, 5, 2, 2), Current: 5, ChangeCost: 2.5}, []int{5, 5, 5}, []Cause{Required, Tail, Tail}, 0},
		"no change cost buys a shortfall": {Problem{Needs: needs(free, 1, 9), Current: 1, ChangeCost: 1e300}, []int{1, 9}, []Cause{Required, Required}, 0},
	}
	for name, c := range cases {
		for _, solver := range []Solver{Auto, Exact} {
			steps, err := solver.Solve(c.problem)
			if err != nil {
				t.Fatalf("%s: %v", name, err)
			}
			var causes []Cause
			shortfall := 0
			for _, step := range steps {
				causes, shortfall = append(causes, step.Cause), shortfall+step.Shortfall
			}
			if !slices.Equal(counts(steps), c.nodes) || !slices.Equal(causes, c.causes) || shortfall != c.shortfall {
				t.Errorf("%s, solver %d: got %v for %v, short by %d; want %v for %v, short by %d", name, solver, counts(steps), causes, shortfall, c.nodes, c.causes, c.shortfall)
			}
		}
	}
}

// randomProblem has limits that differ from step to step in every other problem.
func randomProblem(random *rand.Rand, steps, most int) Problem {
	limits := func() Limits {
		a, b := random.IntN(most/2+1), random.IntN(most+1)
		return Limits{Min: min(a, b), Max: max(a, b), MaxOut: random.IntN(5), MaxIn: random.IntN(5)}
	}
	p := Problem{Current: random.IntN(most + 1), Lead: random.IntN(3), Hold: random.IntN(3), ChangeCost: float64(random.IntN(steps*4)) / 8}
	shared, varied := limits(), random.IntN(2) == 0
	for range steps {
		need := Need{Required: random.IntN(random.IntN(most+1) + 1), Keep: random.IntN(most + 1), Limits: shared}
		if varied && random.IntN(3) == 0 {
			need.Limits = limits()
		}
		p.Needs = append(p.Needs, need)
	}
	return p
}

// enumerate tries every plan, and ranks them by the model as the package's comment states it.
func enumerate(p Problem, most int) []int {
	var best, bestRank []float64
	var try func(plan []float64, before, kept int, outside []float64, shortfall, cost, total float64)
	try = func(plan []float64, before, kept int, outside []float64, shortfall, cost, total float64) {
		t := len(plan)
		if t == len(p.Needs) {
			if rank := append(slices.Clone(outside), shortfall, cost, -total); best == nil || slices.Compare(rank, bestRank) < 0 {
				best, bestRank = slices.Clone(plan), rank
			}
			return
		}
		need := p.Needs[t]
		kept = min(kept, need.Keep, need.Max)
		floor := kept
		for _, other := range p.Needs[max(0, t-p.Hold):min(len(p.Needs), t+p.Lead+1)] {
			floor = max(floor, other.Required)
		}
		for n := max(0, before-need.MaxIn); n <= min(most, before+need.MaxOut); n++ {
			try(append(plan, float64(n)), n, kept, append(outside, float64(max(0, need.Min-n, n-need.Max))),
				shortfall+float64(max(0, floor-n)), cost+float64(n)+p.ChangeCost*math.Abs(float64(n-before)), total+float64(n))
		}
	}
	try(nil, p.Current, p.Current, nil, 0, 0, 0)
	nodes := make([]int, len(best))
	for t, n := range best {
		nodes[t] = int(n)
	}
	return nodes
}

func TestExactFindsTheBestOfAllPlans(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for range 1500 {
		p := randomProblem(random, 1+random.IntN(6), 5)
		steps, err := Exact.Solve(p)
		if want := enumerate(p, 5); err != nil || !slices.Equal(counts(steps), want) {
			t.Fatalf("%+v: got %v (%v), want %v", p, counts(steps), err, want)
		}
	}
}

func TestClpAgreesWithExact(t *testing.T) {
	if _, fallback := Backend(); fallback != nil {
		t.Skipf("Clp does not serve: %v", fallback)
	}
	var group sync.WaitGroup
	for seed := range uint64(4) {
		group.Go(func() {
			random := rand.New(rand.NewPCG(2, seed))
			for range 250 {
				p := randomProblem(random, 1+random.IntN(100), 40)
				c := p.corridor(p.floors())
				if got, err := c.solveClp(); err != nil || !slices.Equal(got, c.solveExact()) {
					t.Errorf("%+v: Clp gave %v (%v), and the dynamic programme %v", p, got, err, c.solveExact())
					return
				}
			}
		})
	}
	group.Wait()
}

func TestTheEnvironmentTurnsClpOff(t *testing.T) {
	t.Setenv("HEADROOM_NO_CLP", "1")
	if name, fallback := Backend(); fallback == nil || strings.Contains(name, "Clp") {
		t.Errorf("the backend is %q, with fallback %v", name, fallback)
	}
	if steps, err := Auto.Solve(Problem{Needs: needs(free, 3)}); err != nil || steps[0].Nodes != 3 {
		t.Errorf("got %v, %v", steps, err)
	}
}

func TestMalformedProblemsAreRefused(t *testing.T) {
	for want, p := range map[string]Problem{
		"no steps":      {},
		"current count": {Needs: needs(free, 1), Current: -1},
		"lead":          {Needs: needs(free, 1), Lead: -1},
		"change cost":   {Needs: needs(free, 1), ChangeCost: math.NaN()},
		"bounds":        {Needs: needs(Limits{Min: 3, Max: 2}, 1)},
		"negative":      {Needs: needs(free, -1)},
	} {
		if _, err := Auto.Solve(p); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error about %s", err, want)
		}
	}
}

func BenchmarkSolve72(b *testing.B) {
	random := rand.New(rand.NewPCG(3, 3))
	p := Problem{Current: 8, Lead: 1, Hold: 3, ChangeCost: 10}
	for t := range 72 {
		required := 12 + int(8*math.Sin(float64(t)/9)+2*random.NormFloat64())
		p.Needs = append(p.Needs, Need{Required: max(0, required), Limits: Limits{Min: 2, Max: 30, MaxOut: 4, MaxIn: 2}})
	}
	for _, solver := range []Solver{Auto, Exact} {
		b.Run([]string{"Clp", "Exact"}[solver], func(b *testing.B) {
			if _, fallback := Backend(); solver == Auto && fallback != nil {
				b.Skipf("Clp does not serve: %v", fallback)
			}
			b.ReportAllocs()
			for b.Loop() {
				if _, err := solver.Solve(p); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}

func ExampleSolver_Solve() {
	problem := Problem{Current: 2, Lead: 1, ChangeCost: 1}
	for _, required := range []int{2, 2, 2, 6, 3, 3, 6, 2, 2, 2} {
		problem.Needs = append(problem.Needs, Need{Required: required, Limits: Limits{Min: 2, Max: 10, MaxOut: 2, MaxIn: 4}})
	}
	steps, err := Auto.Solve(problem)
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
	}
	for _, step := range steps {
		fmt.Print(step.Nodes, " ")
	}
	// Output: 2 4 6 6 6 6 6 2 2 2
}
