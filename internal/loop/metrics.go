package loop

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

type metrics struct {
	passSeconds                                 prometheus.Histogram
	passes, calls, polls, trainings, deliveries *prometheus.CounterVec
}

func newMetrics(registry prometheus.Registerer) metrics {
	factory := promauto.With(registry)
	byResult := func(name, help string) *prometheus.CounterVec {
		counter := factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{"result"})
		counter.WithLabelValues("ok")
		counter.WithLabelValues("error")
		return counter
	}
	return metrics{
		passSeconds: factory.NewHistogram(prometheus.HistogramOpts{Name: "headroom_pass_duration_seconds", Help: "Time of one tick or check of one cluster."}),
		passes:      byResult("headroom_passes_total", "Ticks and checks."),
		calls:       byResult("headroom_scale_requests_total", "Requests to providers for another node count."),
		polls:       byResult("headroom_source_polls_total", "Polls of sources."),
		trainings:   byResult("headroom_trainings_total", "Trainings of models."),
		deliveries:  byResult("headroom_alert_deliveries_total", "Posts to alert webhooks."),
	}
}

func count(counter *prometheus.CounterVec, err error) {
	result := "ok"
	if err != nil {
		result = "error"
	}
	counter.WithLabelValues(result).Inc()
}
