package scaling

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/series"
)

// Goal is what a recommended policy must meet.
type Goal struct {
	// UnderRate is the tolerated share of under-provisioned steps.
	UnderRate     float64 `json:"under_rate"`
	ActionsPerDay float64 `json:"actions_per_day"`
}

// Period is a stretch of a history.
type Period struct {
	From time.Time `json:"from"`
	To   time.Time `json:"to"`
}

// Recommendation is the cheapest policy that met a goal, and how it fared afterwards.
type Recommendation struct {
	Policy controller.Policy `json:"policy"`
	Goal   Goal              `json:"goal"`
	Tried  int               `json:"policies_tried"`

	// Chosen is the policy's outcome on the data that it was chosen on.
	ChosenOn Period  `json:"chosen_on"`
	Chosen   Outcome `json:"chosen"`
	// Checked is its result on the later data, and Held whether that met the goal too.
	CheckedOn Period `json:"checked_on"`
	Checked   Result `json:"checked"`
	Held      bool   `json:"held"`
	// Starting and Static are the outcomes, on the later data, of the policy that the search
	// started from and of a fixed fleet sized for the peak before that data.
	Starting Outcome `json:"starting_policy"`
	Static   Outcome `json:"static_peak"`
}

// RecommendFrom returns the first step to replay when recommending for a history of n steps.
func RecommendFrom(n int) int { return n / 2 }

// CheckRecommendable reports a history whose later half cannot show a whole daily cycle both for
// choosing and for checking.
func CheckRecommendable(history series.Series) error {
	const day = 24 * time.Hour
	n, from := history.Len(), RecommendFrom(history.Len())
	middle := from + (n-from)/2
	for _, part := range []series.Series{history.Slice(from, middle), history.Slice(middle, n)} {
		if measured := time.Duration(part.Observed()) * history.Step; measured < day*3/4 {
			return fmt.Errorf("too little history to recommend a policy: each of its last two quarters must hold most of a day, and one holds %s; give four days or more, and best a few weeks", controller.Duration(measured))
		}
	}
	return nil
}

// Recommend chooses among variants of the replay's policy on the first half of the replayed steps,
// and checks its choice on the second.
func (r Replay) Recommend(ctx context.Context, goal Goal) (Recommendation, error) {
	scalers := r.candidates()
	timelines, err := r.Run(ctx, scalers)
	if err != nil {
		return Recommendation{}, err
	}
	j, steps := r.judge(), r.History.Len()-r.From
	middle := steps / 2
	outcomes := make([]Outcome, len(scalers))
	for i, nodes := range timelines {
		outcomes[i] = j.score(nodes, 0, middle)
	}
	best, err := goal.choose(outcomes, r.History.Slice(r.From, r.From+middle).Observed())
	if err != nil {
		return Recommendation{}, err
	}
	later := r
	later.From += middle
	static, err := later.Run(ctx, []Scaler{NewScaler(StaticPeak, r.Policy)})
	if err != nil {
		return Recommendation{}, err
	}
	checked := r.scoreFrom(middle, scalers[best:best+1], timelines[best:best+1])[0]
	at := func(i int) time.Time { return r.History.Time(r.From + i).UTC() }
	return Recommendation{
		Policy: scalers[best].Policy, Goal: goal, Tried: len(scalers),
		ChosenOn: Period{at(0), at(middle)}, Chosen: outcomes[best],
		CheckedOn: Period{at(middle), at(steps)}, Checked: checked, Held: goal.metBy(checked.Outcome),
		Starting: j.score(timelines[0], middle, steps), Static: later.judge().score(static[0], 0, steps-middle),
	}, nil
}

func (g Goal) metBy(o Outcome) bool {
	return o.UnderRate <= g.UnderRate && o.ActionsPerDay <= g.ActionsPerDay
}

// choose returns the cheapest outcome that meets the goal. The cheapest of many tends to have been
// lucky, so if it can, it takes one that is safe by a standard error over so many steps.
func (g Goal) choose(outcomes []Outcome, steps int) (int, error) {
	strict := g
	strict.UnderRate = max(0, g.UnderRate-math.Sqrt(g.UnderRate*(1-g.UnderRate)/float64(steps)))
	for _, goal := range []Goal{strict, g} {
		best := -1
		for i, o := range outcomes {
			if goal.metBy(o) && (best < 0 || o.Cost < outcomes[best].Cost) {
				best = i
			}
		}
		if best >= 0 {
			return best, nil
		}
	}
	safest := slices.MinFunc(outcomes, func(a, b Outcome) int {
		return cmp.Or(cmp.Compare(a.UnderRate, b.UnderRate), cmp.Compare(a.ActionsPerDay, b.ActionsPerDay))
	})
	return 0, fmt.Errorf("no policy meets the goal: the safest of %d was under-provisioned in %.2f%% of steps, with %.1f actions a day; tolerate more, or loosen the bounds and step limits",
		len(outcomes), 100*safest.UnderRate, safest.ActionsPerDay)
}

// candidates returns the replay's own policy, and then its variants. None has a shorter hold or a
// higher target: those are the user's limits.
func (r Replay) candidates() []Scaler {
	base := r.Policy
	var risks []Scaler
	for _, pair := range [][2]float64{{0.5, 0.5}, {0.7, 0.7}, {0.8, 0.8}, {0.9, 0.9}, {0.95, 0.95}, {0.99, 0.99}, {0.7, 0.9}, {0.8, 0.95}, {0.9, 0.99}} {
		risks = append(risks, atLevels(base, pair[0], pair[1]))
	}
	// No quantile covers what a forecast has never seen, but a margin may.
	for _, variant := range [][2]float64{{0.9, 0.95}, {0.95, 0.9}, {0.99, 0.9}, {0.99, 0.75}, {0.99, 0.5}} {
		risk := atLevels(base, variant[0], variant[0])
		risk.Policy.Target = math.Ceil(1000*base.Target*variant[1]-1e-9) / 1000
		risks = append(risks, risk)
	}
	scalers := []Scaler{NewScaler(Rule(base.Strategy), base)}
	usual := controller.DefaultPolicy().ChangeCostAt(r.History.Step)
	for _, scaler := range risks {
		for _, hold := range slices.Compact([]controller.Duration{base.Hold, max(base.Hold, controller.Duration(time.Hour))}) {
			for _, factor := range []float64{0.5, 1, 3} {
				scaler.Policy.Hold, scaler.Policy.ChangeCost = hold, new(math.Round(10*usual*factor)/10)
				scalers = append(scalers, scaler)
			}
		}
	}
	return scalers
}
