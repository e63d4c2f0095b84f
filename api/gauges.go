package api

import (
	"context"
	"math"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/admin"
)

func clusterGauge(name, help string, labels ...string) *prometheus.Desc {
	return prometheus.NewDesc("headroom_cluster_"+name, help, append([]string{"cluster"}, labels...), nil)
}

var (
	databaseUp   = prometheus.NewDesc("headroom_database_up", "Whether the clusters could be read for this scrape.", nil, nil)
	nodesGauge   = clusterGauge("nodes", "Nodes that serve or are starting.")
	desiredGauge = clusterGauge("desired_nodes", "Nodes that the latest decision calls for.")
	advisedGauge = clusterGauge("advised_nodes", "Nodes for another autoscaler to provide. It is absent without a fresh decision in observe mode.")
	sourceUp     = clusterGauge("source_up", "Whether the latest poll of the source succeeded.")
	predictive   = clusterGauge("predictive", "1 if control rests on a forecast, 0 if it is reactive.")
	lastSample   = clusterGauge("last_sample_timestamp_seconds", "Time of the latest sample.")
	lastPass     = clusterGauge("last_pass_timestamp_seconds", "Time of the latest tick or check.")
	alertGauge   = clusterGauge("alert", "1 for each episode that has not ended.", "kind")
)

// gauges reads the clusters at each scrape, so that every process reports the same.
type gauges struct{ service admin.Service }

func (gauges) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{databaseUp, nodesGauge, desiredGauge, advisedGauge, sourceUp, predictive, lastSample, lastPass, alertGauge} {
		out <- desc
	}
}

func (g gauges) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), scrapeTimeout)
	defer cancel()
	set := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	clusters, err := g.service.Statuses(ctx, "", math.MaxInt32)
	sources, sourcesErr := g.service.Store.SourceHealths(ctx)
	set(databaseUp, oneIf(err == nil && sourcesErr == nil))
	for _, source := range sources {
		set(sourceUp, oneIf(source.Up), source.Cluster)
	}
	for _, c := range clusters {
		if !c.LastSample.IsZero() {
			set(lastSample, float64(c.LastSample.Unix()), c.Name)
		}
		if c.Report != nil {
			set(nodesGauge, float64(c.Report.Decision.Current), c.Name)
			set(desiredGauge, float64(c.Report.Decision.Nodes), c.Name)
			set(predictive, oneIf(c.Report.Decision.Basis == controller.Predictive), c.Name)
			set(lastPass, float64(c.Report.Time.Unix()), c.Name)
		}
		if desired, err := c.Desired(); err == nil {
			set(advisedGauge, float64(desired.Nodes), c.Name)
		}
		for _, alert := range c.Alerts {
			set(alertGauge, 1, c.Name, string(alert.Kind))
		}
	}
}

func oneIf(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}
