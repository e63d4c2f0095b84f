package loop

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

type metrics struct {
	passSeconds                                *prometheus.HistogramVec
	delaySeconds, trainingSeconds              prometheus.Histogram
	polled                                     prometheus.Counter
	passes, calls, polls, deliveries, tidyings *prometheus.CounterVec
	trainings                                  *prometheus.CounterVec
}

func newMetrics(registry prometheus.Registerer, loadedModels func() int) metrics {
	factory := promauto.With(registry)
	byResult := func(name, help string) *prometheus.CounterVec {
		counter := factory.NewCounterVec(prometheus.CounterOpts{Name: name, Help: help}, []string{"result"})
		counter.WithLabelValues("ok")
		counter.WithLabelValues("error")
		return counter
	}
	seconds := func(name, help string, buckets ...float64) prometheus.HistogramOpts {
		return prometheus.HistogramOpts{Name: name, Help: help, Buckets: buckets}
	}
	factory.NewGaugeFunc(prometheus.GaugeOpts{Name: "headroom_models_loaded", Help: "Models that this server holds in memory."},
		func() float64 { return float64(loadedModels()) })
	m := metrics{
		passSeconds: factory.NewHistogramVec(seconds("headroom_pass_duration_seconds", "Time of one pass over one cluster.",
			0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60), []string{"trigger"}),
		delaySeconds: factory.NewHistogram(seconds("headroom_pass_delay_seconds", "Time from when a pass was due until it began.",
			0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300)),
		trainingSeconds: factory.NewHistogram(seconds("headroom_training_duration_seconds", "Time of one training.",
			0.5, 1, 2, 5, 10, 20, 60, 300, 1200)),
		polled:     factory.NewCounter(prometheus.CounterOpts{Name: "headroom_polled_samples_total", Help: "Samples stored from sources, including those read again."}),
		passes:     byResult("headroom_passes_total", "Ticks and checks."),
		calls:      byResult("headroom_scale_requests_total", "Requests to providers for another node count."),
		polls:      byResult("headroom_source_polls_total", "Polls of sources."),
		deliveries: byResult("headroom_alert_deliveries_total", "Posts to alert webhooks."),
		tidyings:   byResult("headroom_tidyings_total", "Roll-ups and removals of one cluster's old data."),
		trainings:  factory.NewCounterVec(prometheus.CounterOpts{Name: "headroom_trainings_total", Help: "Trainings of models."}, []string{"reason", "result"}),
	}
	m.passSeconds.WithLabelValues("tick")
	m.passSeconds.WithLabelValues("check")
	for reason := range reasons {
		m.trainings.WithLabelValues(string(reason), "ok")
		m.trainings.WithLabelValues(string(reason), "error")
	}
	return m
}

// count adds one to the series of the given labels and of the result.
func count(counter *prometheus.CounterVec, err error, labels ...string) {
	result := "ok"
	if err != nil {
		result = "error"
	}
	counter.WithLabelValues(append(labels, result)...).Inc()
}
