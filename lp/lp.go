// Package lp turns the nodes required at each step into the cheapest smooth plan.
//
// A step's floor is the highest requirement from one hold before it to one lead time after it.
// A plan first minimises its shortfall against the floors, and then
//
//	Σ nodes[t] + changeCost × Σ |nodes[t] − nodes[t−1]|
//
// within the bounds and step limits. Of equally cheap plans, the one with the most nodes wins, so
// every solver gives the same answer. No problem is infeasible: what cannot be met is shortfall.
//
// The package uses no clock, database or network, and imports no other part of Headroom.
package lp

import (
	"errors"
	"fmt"
	"math"
)

// MaxNodes is the largest count that a plan may hold. As a step limit it means no limit.
const MaxNodes = 10000

// Limits bound one step of a plan. A count outside Min and Max moves into them as fast as MaxOut
// and MaxIn allow.
type Limits struct {
	Min, Max int
	// MaxOut and MaxIn are the most nodes that the step may add and remove.
	MaxOut, MaxIn int
}

// Need is what one step asks of a plan.
type Need struct {
	// Required is the count that must serve in the step.
	Required int
	// Keep is a count that the past asks for. It delays a scale-in and never causes a scale-out.
	Keep int
	Limits
}

// Problem is a plan to be found.
type Problem struct {
	Needs []Need
	// Current is the count before the first step.
	Current int
	// Lead is the steps until a new node serves, and Hold the steps that a requirement lingers.
	Lead, Hold int
	// ChangeCost is the node-steps charged for each node added or removed.
	ChangeCost float64
}

// Step is one step of a plan.
type Step struct {
	// Nodes is the count requested at the start of the step.
	Nodes int
	// Floor is the count that the step should have, and Shortfall how far Nodes stays below it.
	Floor, Shortfall int
	// Cause is the constraint that set Nodes, and Source the step whose need lies behind it.
	Cause  Cause
	Source int
}

// Solver is a way to find plans. All solvers find the same plan.
type Solver int

const (
	// Auto is COIN-OR Clp if its library loads and HEADROOM_NO_CLP is not 1, and otherwise Exact.
	Auto Solver = iota
	// Exact is a dynamic programme over node counts. It needs no library.
	Exact
)

// Backend names what serves as Auto. If that is not Clp, fallback says why.
func Backend() (name string, fallback error) {
	version, err := loadClp()
	if err != nil {
		return "exact dynamic programme", err
	}
	return "Clp " + version, nil
}

// Solve returns the best plan, one Step for each Need. It fails only if the problem is malformed.
func (s Solver) Solve(p Problem) ([]Step, error) {
	if err := p.validate(); err != nil {
		return nil, err
	}
	steps := p.floors()
	c := p.corridor(steps)
	var nodes []int
	if s == Auto {
		nodes, _ = c.solveClp() // Backend reports a missing library; the plan is the same without it.
	}
	if nodes == nil {
		nodes = c.solveExact()
	}
	for t, n := range nodes {
		steps[t].Nodes, steps[t].Shortfall = n, max(0, steps[t].Floor-n)
	}
	p.explain(steps)
	return steps, nil
}

func (p Problem) validate() error {
	switch {
	case len(p.Needs) == 0:
		return errors.New("the plan has no steps: give at least one")
	case p.Current < 0 || p.Current > MaxNodes:
		return fmt.Errorf("the current count is %d: it must be from 0 to %d", p.Current, MaxNodes)
	case p.Lead < 0 || p.Hold < 0:
		return fmt.Errorf("lead is %d and hold is %d: neither may be negative", p.Lead, p.Hold)
	case !(p.ChangeCost >= 0) || math.IsInf(p.ChangeCost, 0):
		return fmt.Errorf("the change cost is %g: it must be a finite number, 0 or more", p.ChangeCost)
	}
	for t, need := range p.Needs {
		if need.Min < 0 || need.Min > need.Max || need.Max > MaxNodes {
			return fmt.Errorf("step %d has bounds %d to %d: they must be in order, from 0 to %d", t, need.Min, need.Max, MaxNodes)
		}
		if min(need.MaxOut, need.MaxIn, need.Required, need.Keep) < 0 {
			return fmt.Errorf("step %d has a negative count or step limit: each must be 0 or more", t)
		}
	}
	return nil
}

// floors returns the steps with their Floor, and with the Cause and Source of that floor.
func (p Problem) floors() []Step {
	steps := make([]Step, len(p.Needs))
	kept := p.Current
	for t, need := range p.Needs {
		step := Step{Floor: need.Required, Cause: Required, Source: t}
		for s := t + 1; s < len(steps) && s-t <= p.Lead; s++ {
			if p.Needs[s].Required > step.Floor {
				step = Step{Floor: p.Needs[s].Required, Cause: Lead, Source: s}
			}
		}
		for s := t - 1; s >= 0 && t-s <= p.Hold; s-- {
			if p.Needs[s].Required > step.Floor {
				step = Step{Floor: p.Needs[s].Required, Cause: Hold, Source: s}
			}
		}
		// Once the past has let go of a node, it cannot ask for it again.
		if kept = min(kept, need.Keep, need.Max); kept > step.Floor {
			step = Step{Floor: kept, Cause: Kept, Source: t}
		}
		steps[t] = step
	}
	return steps
}
