package scaling

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/robust"
)

// Outcome is how a timeline of counts fared. A node is billed from the step in which it is
// requested, and serves one lead time later. Steps without a measurement count only for actions.
type Outcome struct {
	// UnderRate is the share of steps in which fewer nodes served than the target needed, and
	// OverloadRate the share in which demand passed their whole capacity.
	UnderRate    float64 `json:"under_rate"`
	OverloadRate float64 `json:"overload_rate"`
	// OverRate is the share of steps in which more nodes were billed than needed.
	OverRate  float64 `json:"over_rate"`
	NodeHours float64 `json:"node_hours"`
	// Cost is the node-steps billed over those needed.
	Cost          float64 `json:"cost"`
	Actions       int     `json:"actions"`
	ActionsPerDay float64 `json:"actions_per_day"`
}

// judge holds what each replayed step asked for.
type judge struct {
	policy controller.Policy
	step   time.Duration
	lead   int

	demand, perNode []float64
	// need is the count that demand needed, and least the lowest that the policy allows.
	need, least []int
}

func (r Replay) judge() judge {
	step, policy := r.History.Step, r.Policy
	j := judge{policy: policy, step: step, lead: int((time.Duration(policy.Lead) + step - 1) / step), demand: r.History.Values[r.From:]}
	for i, demand := range j.demand {
		target, least := math.Inf(1), policy.Min
		for _, s := range policy.Schedules {
			if !s.Active(r.History.Time(r.From + i)) {
				continue
			}
			if least = max(least, s.Min); s.Target > 0 {
				target = min(target, s.Target)
			}
		}
		if math.IsInf(target, 1) {
			target = policy.Target
		}
		j.perNode, j.least = append(j.perNode, policy.Capacity*target), append(j.least, least)
		j.need = append(j.need, max(min(1, policy.Min), robust.Nodes(demand, j.perNode[i])))
	}
	return j
}

// bound and limit hold a rival to the policy's bounds at replayed step i, and to its step limits.
func (j judge) bound(count, i int) int { return min(max(count, j.least[i]), j.policy.Max) }

func (j judge) limit(count, before int) int {
	if most := j.policy.MaxOut; most != nil && count-before > *most {
		return before + *most
	}
	if most := j.policy.MaxIn; most != nil && before-count > *most {
		return before - *most
	}
	return count
}

// serving returns the nodes that serve in replayed step i. The first count is taken to be ready.
func (j judge) serving(nodes []int, i int) int { return slices.Min(nodes[max(0, i-j.lead) : i+1]) }

// score judges the replayed steps from from up to to.
func (j judge) score(nodes []int, from, to int) Outcome {
	var o Outcome
	var measured, billed, needed float64
	for i := from; i < to; i++ {
		if i > 0 && nodes[i] != nodes[i-1] {
			o.Actions++
		}
		if math.IsNaN(j.demand[i]) {
			continue
		}
		measured, billed, needed = measured+1, billed+float64(nodes[i]), needed+float64(j.need[i])
		if serving := j.serving(nodes, i); serving < j.need[i] {
			o.UnderRate++
			if serving < robust.Nodes(j.demand[i], j.policy.Capacity) {
				o.OverloadRate++
			}
		}
		if nodes[i] > j.need[i] {
			o.OverRate++
		}
	}
	measured = max(measured, 1)
	o.UnderRate, o.OverloadRate, o.OverRate = o.UnderRate/measured, o.OverloadRate/measured, o.OverRate/measured
	o.NodeHours, o.Cost = billed*j.step.Seconds()/3600, billed/max(needed, 1)
	o.ActionsPerDay = float64(o.Actions) * 24 / j.step.Hours() / float64(to-from)
	return o
}

// Rival is a reactive scaler that provides for the peak of the last Window steps, plus a margin.
type Rival struct {
	Window int     `json:"window"`
	Margin float64 `json:"margin"`
	// AsSafe is false if no rival is as safe as what it is compared with. It is then the dearest.
	AsSafe bool `json:"as_safe"`
	Outcome
}

// Result is a scaler's outcome beside that of the cheapest reactive scaler, picked in hindsight,
// that was under-provisioned no more often.
type Result struct {
	Name string `json:"name"`
	Outcome
	BestReactive Rival `json:"best_reactive"`
	// CostRatio is the scaler's cost over that rival's.
	CostRatio float64 `json:"cost_over_best_reactive"`
}

// Score judges the timelines that Run returned for scalers.
func (r Replay) Score(scalers []Scaler, timelines [][]int) []Result {
	return r.scoreFrom(0, scalers, timelines)
}

func (r Replay) scoreFrom(from int, scalers []Scaler, timelines [][]int) []Result {
	j := r.judge()
	rivals := r.rivals(j, from)
	results := make([]Result, len(scalers))
	for i, nodes := range timelines {
		result := Result{Name: scalers[i].Name, Outcome: j.score(nodes, from, len(nodes)), BestReactive: rivals[len(rivals)-1], CostRatio: 1}
		if k := slices.IndexFunc(rivals, func(rival Rival) bool { return rival.UnderRate <= result.UnderRate }); k >= 0 {
			result.BestReactive = rivals[k]
			result.BestReactive.AsSafe = true
		}
		if result.BestReactive.Cost > 0 {
			result.CostRatio = result.Cost / result.BestReactive.Cost
		}
		results[i] = result
	}
	return results
}

// rivals returns five windows, each with every margin from 0 to 200% in steps of 2%, cheapest
// first. They always see the true demand.
func (r Replay) rivals(j judge, from int) []Rival {
	filled := fill(r.History.Values)
	peaks, nodes := make([]float64, len(j.demand)), make([]int, len(j.demand))
	var rivals []Rival
	for _, window := range []int{3, 6, 12, 36, 144} {
		for i := range peaks {
			peaks[i] = robust.RecentMax(filled[:r.From+i], window)
		}
		for percent := 0; percent <= 200; percent += 2 {
			margin := float64(percent) / 100
			for i, peak := range peaks {
				if nodes[i] = j.bound(robust.Nodes(peak*(1+margin), j.perNode[i]), i); i > 0 {
					nodes[i] = j.limit(nodes[i], nodes[i-1])
				}
			}
			rivals = append(rivals, Rival{Window: window, Margin: margin, Outcome: j.score(nodes, from, len(nodes))})
		}
	}
	slices.SortStableFunc(rivals, func(a, b Rival) int { return cmp.Compare(a.Cost, b.Cost) })
	return rivals
}
