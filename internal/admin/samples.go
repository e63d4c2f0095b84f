package admin

import (
	"context"
	"math"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/history"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/series"
)

const (
	largestValue = 1e100
	// clockSkew is how far in the future a sample may lie.
	clockSkew = time.Minute
	// backfillSpan is how far samples must extend the history to be worth a plan before the next tick.
	backfillSpan = time.Hour
)

// Receipt says what became of pushed samples.
type Receipt struct {
	Stored  int `json:"stored"`
	Dropped int `json:"dropped" doc:"Samples without a value, with a negative one, or with a time in the future or before 1971."`
}

// AddSamples stores the usable samples, all or none. Sending one again replaces it.
func (s Service) AddSamples(ctx context.Context, name string, samples []controller.Sample) (Receipt, error) {
	c, err := s.Cluster(ctx, name)
	if err != nil {
		return Receipt{}, err
	}
	now := s.Now()
	usable := make([]controller.Sample, 0, len(samples))
	wake := false
	for _, sample := range samples {
		if err := checkText("a node's name", sample.Node, longestName); err != nil {
			return Receipt{}, err
		}
		if sample.Value >= 0 && sample.Value <= largestValue && sample.Time.Year() > 1970 && !sample.Time.After(now.Add(clockSkew)) {
			usable = append(usable, sample)
			wake = wake || max(sample.Time.Sub(c.LastSample), c.FirstSample.Sub(sample.Time)) > max(backfillSpan, 2*c.Settings.Grid())
		}
	}
	err = s.Store.InTx(ctx, func(q store.Queries) error {
		if err := q.AddSamples(ctx, c.ID, usable); err != nil || !wake {
			return err
		}
		return q.WakeCluster(ctx, c.ID, now)
	})
	return Receipt{Stored: len(usable), Dropped: len(samples) - len(usable)}, noCluster(err, name)
}

// Import is a file's history, for a cluster.
type Import struct {
	History series.History
	// Settings are those of the cluster, which is created if Revision is 0, and otherwise updated
	// from that revision.
	Settings config.Cluster
	Revision int64
}

// Imported says what an import did.
type Imported struct {
	Steps      int       `json:"steps" doc:"Measured steps in the file."`
	Replaced   int       `json:"replaced" doc:"Those of them that had a total already."`
	Nodes      int       `json:"nodes" doc:"Nodes that the file tells apart."`
	From       time.Time `json:"from"`
	To         time.Time `json:"to"`
	Historical bool      `json:"historical" doc:"The cluster's history ends over a day ago, so its plan is never acted on."`
	Summary    string    `json:"summary" doc:"What was understood of the file."`
}

// Import stores a history and its cluster's settings, all or nothing, and has the model trained on it.
func (s Service) Import(ctx context.Context, author string, in Import) (Imported, error) {
	totals := measured("", in.History.Total, nil)
	if len(totals) == 0 {
		return Imported{}, refuse(Invalid, "the file has no measured step: check its values")
	}
	result := Imported{
		Steps: len(totals), Nodes: len(in.History.Nodes), Summary: in.History.Summary,
		From: totals[0].Time.UTC(), To: totals[len(totals)-1].Time.Add(in.History.Total.Step).UTC(),
	}
	switch last := totals[len(totals)-1].Time; {
	case in.History.Total.Step != in.Settings.Grid():
		return result, refuse(Invalid, "the step is %s, but that of %q is %s: leave the step out", controller.Duration(in.History.Total.Step), in.Settings.Name, in.Settings.Step)
	case last.After(s.Now().Add(clockSkew)):
		return result, refuse(Invalid, "the file runs into the future, until %s: give the time zone of its times", result.To.Format(time.RFC3339))
	}
	times := make([]time.Time, len(totals))
	for i, total := range totals {
		times[i] = total.Time
	}
	samples := totals
	for _, node := range in.History.Nodes {
		if node.Name != "" {
			name := []rune(store.Text(node.Name))
			samples = measured(string(name[:min(len(name), longestName)]), node.Demand, samples)
		}
	}
	// Millions of samples take longer to order than a transaction may be idle.
	samples, ctx = store.OrderSamples(samples), store.WithPatience(ctx, 10*time.Minute)
	err := s.transact(ctx, author, func(c *change) (err error) {
		if err := c.prepareImport(ctx, in); err != nil {
			return err
		}
		if result.Replaced, err = c.CountTotals(ctx, c.cluster.ID, times); err != nil {
			return err
		}
		if err := c.AddSamples(ctx, c.cluster.ID, samples); err != nil {
			return noCluster(err, in.Settings.Name)
		}
		return c.finishImport(ctx, in, &result)
	})
	return result, err
}

// prepareImport creates the cluster, or checks the update without making it: a lock held through
// a long import would stall the cluster's control.
func (c *change) prepareImport(ctx context.Context, in Import) (err error) {
	if in.Revision == 0 {
		return c.create(ctx, in.Settings, store.FromAPI)
	}
	if c.cluster, err = c.Cluster(ctx, in.Settings.Name); err != nil {
		return noCluster(err, in.Settings.Name)
	}
	trial := *c
	return trial.update(in.Settings, in.Revision)
}

func (c *change) finishImport(ctx context.Context, in Import, result *Imported) error {
	if err := c.lock(ctx, in.Settings.Name); err != nil {
		return err
	}
	if err := c.update(in.Settings, in.Revision); err != nil {
		return err
	}
	result.Historical = history.Historical(c.cluster, c.now)
	c.note(store.ActionEntry, "Imported %d steps, from %s to %s.", result.Steps, result.From.Format(time.RFC3339), result.To.Format(time.RFC3339))
	if err := c.RequestTraining(ctx, c.cluster.ID, c.now, store.ForHistory); err != nil {
		return err
	}
	return c.save(ctx)
}

// measured appends a sample for each step that is not a gap.
func measured(node string, demand series.Series, samples []controller.Sample) []controller.Sample {
	for i, value := range demand.Values {
		if !math.IsNaN(value) {
			samples = append(samples, controller.Sample{Time: demand.Time(i), Node: node, Value: value})
		}
	}
	return samples
}

// History returns at most span of a cluster's demand, up to its last measured step.
func (s Service) History(ctx context.Context, name string, span time.Duration) (series.Series, error) {
	c, err := s.Cluster(ctx, name)
	if err != nil {
		return series.Series{}, err
	}
	demand, err := history.Load(ctx, s.Store, c, s.Now(), span)
	for demand.Len() > 0 && math.IsNaN(demand.Values[demand.Len()-1]) {
		demand = demand.Slice(0, demand.Len()-1)
	}
	return demand, noCluster(err, name)
}
