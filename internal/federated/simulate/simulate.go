// Package simulate runs a whole federation in one process, to show what sites would gain from it.
// Compare follows the protocol of the P³Forecast paper, and ColdStart tries Headroom's own
// forecasters at a new site. Nothing is chosen by a history's last 30%, which is the test.
package simulate

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/headroomdb/headroom/internal/federated"
	"github.com/headroomdb/headroom/internal/federated/posttrain"
	"github.com/headroomdb/headroom/internal/nn"
)

// Config holds a simulation's sizes.
type Config struct {
	Plan    federated.Plan
	Privacy federated.Privacy
	// Others are more weightings, whose generators are judged only by MMD.
	Others []federated.Weighting
	// The predictor has Size units, and trains for Rounds of so many Epochs.
	Size, Rounds, Epochs int
	// Validation chooses among these learning rates, FedProx's μ, and P³Forecast's μ.
	Rates, Pulls, Mus []float64
	// Progress is called by one goroutine at a time.
	Progress func(stage string, done, total int)

	// on places the simulation's networks.
	on nn.Placement
}

// Defaults returns sizes that take a few minutes on four sites of 10,000 steps.
func Defaults() Config {
	return Config{
		Plan: federated.DefaultPlan(), Size: 32, Rounds: 6, Epochs: 5,
		Rates: []float64{0.003, 0.01, 0.03}, Pulls: []float64{0.00001, 0.0001, 0.001}, Mus: posttrain.Mus(),
		Progress: func(string, int, int) {},
	}
}

// Paper returns the paper's sizes. The learning rates lie around its 0.001.
func Paper() Config {
	c := Defaults()
	c.Plan, c.Size, c.Rates = federated.PaperPlan(), 512, []float64{0.0003, 0.001, 0.003}
	return c
}

// Validate reports the first setting that is out of range.
func (c Config) Validate() error {
	for _, weighting := range append([]federated.Weighting{c.Plan.Weighting}, c.Others...) {
		c.Plan.Weighting = weighting
		if err := c.Plan.Validate(); err != nil {
			return err
		}
	}
	if c.Epochs < 1 {
		return fmt.Errorf("epochs is %d: it must be 1 or more", c.Epochs)
	}
	return c.Privacy.Validate(c.Plan.Rounds)
}

// RMSE holds each method's error in min-max units, averaged over the features.
type RMSE struct {
	P3Forecast float64 `json:"p3forecast"`
	FedAvg     float64 `json:"fedavg"`
	FedProx    float64 `json:"fedprox"`
	Local      float64 `json:"local"`
	LastValue  float64 `json:"last_value"`
	// Guarded is P3Forecast where that beats Local on the site's validation data, and else Local.
	Guarded float64 `json:"guarded"`
}

func (r *RMSE) add(other RMSE, share float64) {
	r.P3Forecast += share * other.P3Forecast
	r.FedAvg += share * other.FedAvg
	r.FedProx += share * other.FedProx
	r.Local += share * other.Local
	r.LastValue += share * other.LastValue
	r.Guarded += share * other.Guarded
}

// Scores judge a site's models on test data.
type Scores struct {
	// RMSE is the paper's figure, the mean over all sites' test parts. Own is on the site's own.
	RMSE RMSE `json:"rmse"`
	Own  RMSE `json:"own_rmse"`
}

// SiteReport is one site's part of a Report.
type SiteReport struct {
	Name string `json:"name"`
	Scores
	// Share is the site's mean share of a round.
	Share      float64  `json:"share"`
	P3Forecast Settings `json:"p3forecast"`
	// Kept says that the augmented model beat the local one on the site's validation data.
	Kept bool `json:"kept"`
}

// Report is the result of Compare. Its Scores are the means of the sites'.
type Report struct {
	Scores
	Sites   []SiteReport                      `json:"sites"`
	MMD     map[federated.Weighting][]float64 `json:"mmd_by_round"`
	FedAvg  Settings                          `json:"fedavg"`
	FedProx Settings                          `json:"fedprox"`
}

func (c Config) sites(histories []History) ([]*site, error) {
	if len(histories) < 2 {
		return nil, errors.New("a federation takes at least two sites: give a history for each")
	}
	sites := make([]*site, len(histories))
	for i, h := range histories {
		var err error
		if sites[i], err = newSite(i, h, c.Plan); err != nil {
			return nil, err
		}
	}
	return sites, c.Validate()
}

// Compare trains P³Forecast and its rivals to tell the next step, and scores them.
func (c Config) Compare(ctx context.Context, histories []History) (report Report, err error) {
	err = nn.WithFallback(func(on nn.Placement) (err error) {
		c.on = on
		report, err = c.compare(ctx, histories)
		return err
	})
	return report, err
}

func (c Config) compare(ctx context.Context, histories []History) (Report, error) {
	sites, err := c.sites(histories)
	if err != nil {
		return Report{}, err
	}
	f, err := c.federate(ctx, c.Plan, sites)
	if err != nil {
		return Report{}, err
	}
	report := Report{MMD: map[federated.Weighting][]float64{c.Plan.Weighting: f.mmd}}
	for _, weighting := range c.Others {
		plan := c.Plan
		plan.Weighting = weighting
		other, err := c.federate(ctx, plan, sites)
		if err != nil {
			return Report{}, err
		}
		report.MMD[weighting] = other.mmd
	}
	fedAvg, fedProx, err := c.trainRivals(ctx, sites)
	if err != nil {
		return Report{}, err
	}
	report.FedAvg, report.FedProx = fedAvg.Settings, fedProx.Settings
	var progress sync.Mutex
	started := 0
	report.Sites, err = each(ctx, sites, func(ctx context.Context, s *site) (SiteReport, error) {
		progress.Lock()
		c.Progress("post-training", started, len(sites))
		started++
		progress.Unlock()
		return c.reportSite(ctx, s, sites, f, fedAvg, fedProx)
	})
	for _, s := range report.Sites {
		report.RMSE.add(s.RMSE, 1/float64(len(sites)))
		report.Own.add(s.Own, 1/float64(len(sites)))
	}
	return report, err
}

// reportSite trains a site's own models, and scores them and the shared ones on every test part.
func (c Config) reportSite(ctx context.Context, s *site, sites []*site, f federation, fedAvg, fedProx trained) (SiteReport, error) {
	local, first, err := c.trainLocal(ctx, s)
	if err != nil {
		return SiteReport{}, err
	}
	augmented, err := c.postTrain(ctx, s, f, first, local.Rate)
	if err != nil {
		return SiteReport{}, err
	}
	report := SiteReport{Name: s.name, Share: f.shares[s.index], P3Forecast: augmented.Settings, Kept: augmented.loss < local.loss}
	guarded := local
	guarded.consider(augmented)
	p, err := newPredictor(c, s)
	if err != nil {
		return report, err
	}
	for _, tested := range sites {
		r := RMSE{LastValue: lastValueRMSE(tested.test, c.Plan.Features)}
		for figure, model := range map[*float64]trained{&r.P3Forecast: augmented, &r.FedAvg: fedAvg, &r.FedProx: fedProx, &r.Local: local, &r.Guarded: guarded} {
			if err := p.SetWeights(model.weights); err != nil {
				return report, err
			}
			if *figure, err = p.rmse(ctx, tested.test); err != nil {
				return report, err
			}
		}
		report.RMSE.add(r, 1/float64(len(sites)))
		if tested == s {
			report.Own = r
		}
	}
	return report, nil
}
