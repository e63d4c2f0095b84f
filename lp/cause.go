package lp

// Cause is the constraint that set a step's count.
type Cause int

const (
	// Required means that the step itself requires the count.
	Required Cause = iota
	// Lead means that the later step Source requires it, and new nodes take time to serve.
	Lead
	// Hold means that the earlier step Source required it.
	Hold
	// Kept means that the step's Keep asks for it.
	Kept
	// AtMin means that fewer nodes would do, but for the lower bound.
	AtMin
	// AtMax means that the upper bound of step Source leaves no room for more.
	AtMax
	// OutLimit means that more nodes are wanted than the step limit lets the plan add.
	OutLimit
	// InLimit means that fewer nodes would do, but the step limit lets no more go.
	InLimit
	// Ramp means that nodes come early, because the step limit would not reach step Source in time.
	Ramp
	// Bridge means that spare nodes stay, because step Source needs them and changing costs more.
	Bridge
	// Tail means that spare nodes stay, because the plan ends before removing them pays.
	Tail
)

// explain replaces the cause of each floor where something else set the count.
func (p Problem) explain(steps []Step) {
	for t := len(steps) - 1; t >= 0; t-- {
		step, need, before := &steps[t], p.Needs[t], p.Current
		if t > 0 {
			before = steps[t-1].Nodes
		}
		switch {
		case step.Nodes < need.Min:
			step.Cause = OutLimit
		case step.Shortfall > 0 && step.Nodes < need.Max && step.Nodes-before == need.MaxOut:
			step.Cause = OutLimit
		case step.Shortfall > 0:
			step.Cause, step.Source = AtMax, p.ceiling(steps, t)
		case step.Nodes == step.Floor && step.Nodes <= need.Max:
		case step.Nodes == need.Min:
			step.Cause, step.Source = AtMin, t
		case before-step.Nodes == need.MaxIn:
			step.Cause, step.Source = InLimit, t
		default:
			step.Cause, step.Source = p.whySpare(steps, t)
		}
	}
}

// ceiling returns the first step from t on that stands at its upper bound.
func (p Problem) ceiling(steps []Step, t int) int {
	for s := t; s < len(steps); s++ {
		if steps[s].Nodes >= p.Needs[s].Max {
			return s
		}
	}
	return t
}

// whySpare explains nodes above the floor of step t by the step after it, which is explained already.
func (p Problem) whySpare(steps []Step, t int) (Cause, int) {
	if t == len(steps)-1 {
		return Tail, t
	}
	next := steps[t+1]
	source := next.Source
	if next.Cause == Hold || next.Cause == AtMax {
		source = t + 1
	}
	switch rise := next.Nodes - steps[t].Nodes; {
	case rise > 0 && rise == p.Needs[t+1].MaxOut:
		return Ramp, source
	case next.Cause == Tail || next.Cause == InLimit:
		return Tail, t
	default:
		return Bridge, source
	}
}
