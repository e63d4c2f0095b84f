package api

import (
	"context"
	"errors"
	"net/http"
	"slices"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/store"
)

var (
	serversGauge     = prometheus.NewDesc("headroom_servers", "Running servers that take each kind of work.", []string{"work"}, nil)
	dueGauge         = prometheus.NewDesc("headroom_queue_due_clusters", "Clusters whose work is due or under way.", []string{"queue"}, nil)
	waitGauge        = prometheus.NewDesc("headroom_queue_wait_seconds", "Time since the longest waiting of them fell due.", []string{"queue"}, nil)
	sizeGauge        = prometheus.NewDesc("headroom_database_size_bytes", "Size of Headroom's tables and indexes.", nil, nil)
	connectionsGauge = prometheus.NewDesc("headroom_database_connections", "This server's connections to the database.", []string{"state"}, nil)
	waitedCounter    = prometheus.NewDesc("headroom_database_connection_wait_seconds_total", "Time that this server has waited for a free connection.", nil, nil)
)

// vitals reports on Headroom itself: its servers, its queues and its database.
type vitals struct{ service admin.Service }

func (vitals) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{serversGauge, dueGauge, waitGauge, sizeGauge, connectionsGauge, waitedCounter} {
		out <- desc
	}
}

func (v vitals) Collect(out chan<- prometheus.Metric) {
	ctx, cancel := context.WithTimeout(context.Background(), scrapeTimeout)
	defer cancel()
	set := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	db, now := v.service.Store, v.service.Now()
	pool := db.Pool().Stat()
	set(connectionsGauge, float64(pool.AcquiredConns()), "busy")
	set(connectionsGauge, float64(pool.IdleConns()), "idle")
	out <- prometheus.MustNewConstMetric(waitedCounter, prometheus.CounterValue, pool.EmptyAcquireWaitTime().Seconds())

	replicas, replicasErr := db.Replicas(ctx)
	backlogs, backlogsErr := db.Backlogs(ctx, now)
	size, sizeErr := db.Size(ctx)
	if errors.Join(replicasErr, backlogsErr, sizeErr) != nil {
		// headroom_database_up tells of that.
		return
	}
	set(sizeGauge, float64(size))
	for _, work := range store.Works() {
		var servers float64
		for _, r := range replicas {
			servers += oneIf(slices.Contains(r.Work, work))
		}
		set(serversGauge, servers, string(work))
	}
	for _, backlog := range backlogs {
		set(dueGauge, float64(backlog.Clusters), backlog.Queue)
		set(waitGauge, oneIf(backlog.Clusters > 0)*now.Sub(backlog.Since).Seconds(), backlog.Queue)
	}
}

// measured counts and times the requests of a handler.
func measured(registry prometheus.Registerer, handler http.Handler) http.Handler {
	factory := promauto.With(registry)
	requests := factory.NewCounterVec(prometheus.CounterOpts{Name: "headroom_http_requests_total", Help: "Requests answered."}, []string{"code"})
	seconds := factory.NewHistogramVec(prometheus.HistogramOpts{Name: "headroom_http_request_duration_seconds", Help: "Time to answer a request."}, nil)
	requests.WithLabelValues("200")
	seconds.WithLabelValues()
	return promhttp.InstrumentHandlerCounter(requests, promhttp.InstrumentHandlerDuration(seconds, handler))
}
