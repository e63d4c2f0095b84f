// Package api serves Headroom's REST API under /api/v1, its OpenAPI document, and the health and
// metrics endpoints. Errors are RFC 9457 problem documents. It imports admin, and through it the store.
package api

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humachi"
	"github.com/go-chi/chi/v5"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/auth"
	"github.com/headroomdb/headroom/internal/store"
)

// Config holds what the API serves.
type Config struct {
	Service admin.Service
	// Console answers the requests that are not the API's.
	Console http.Handler
	// Metrics is served at /metrics, with the clusters' gauges added to it.
	Metrics *prometheus.Registry
	// Exposed says that other machines can reach the server. Callers then need a token even if none exists.
	Exposed bool
	// RateLimit is the requests a second that each token may send, or 0 for no limit.
	RateLimit int
	Version   string
	Log       *slog.Logger
}

type server struct {
	admin.Service
	api    huma.API
	log    *slog.Logger
	gate   *gate
	pushes pushLog
	pushed prometheus.Counter
	// uploading has a place for each upload that may be read at once.
	uploading chan struct{}
}

// Prometheus waits ten seconds for a scrape by default.
const probeTimeout, scrapeTimeout = 3 * time.Second, 8 * time.Second

// New returns the handler of all routes.
func New(config Config) http.Handler {
	router := chi.NewRouter()
	gate := &gate{store: config.Service.Store, now: config.Service.Now, exposed: config.Exposed, limits: newLimits(config.RateLimit, config.Service.Now)}
	router.Use(guard, gate.identify)
	router.NotFound(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasPrefix(r.URL.Path, "/api/") {
			writeProblem(w, http.StatusNotFound, "there is no such route: /openapi.json lists them")
			return
		}
		config.Console.ServeHTTP(w, r)
	})
	router.MethodNotAllowed(func(w http.ResponseWriter, r *http.Request) {
		for _, method := range []string{http.MethodGet, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete} {
			if router.Match(chi.NewRouteContext(), method, r.URL.Path) {
				w.Header().Add("Allow", method)
			}
		}
		writeProblem(w, http.StatusMethodNotAllowed, fmt.Sprintf("this route takes %s", strings.Join(w.Header().Values("Allow"), ", ")))
	})
	config.Metrics.MustRegister(gauges{config.Service}, vitals{config.Service})
	promauto.With(config.Metrics).NewGauge(prometheus.GaugeOpts{
		Name: "headroom_build_info", Help: "Always 1, with the version as a label.", ConstLabels: prometheus.Labels{"version": config.Version},
	}).Set(1)
	metrics := promhttp.HandlerFor(config.Metrics, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
	router.Get("/metrics", func(w http.ResponseWriter, r *http.Request) {
		if permits(w, r, auth.Viewer) {
			metrics.ServeHTTP(w, r)
		}
	})

	setup := huma.DefaultConfig("Headroom", config.Version)
	// The stock documentation page loads its scripts from the network.
	setup.DocsPath, setup.SchemasPath, setup.CreateHooks = "", "", nil
	setup.FieldsOptionalByDefault, setup.RejectUnknownQueryParameters = true, true
	setup.Transformers = []huma.Transformer{explain}
	setup.Components.SecuritySchemes = map[string]*huma.SecurityScheme{tokenScheme: {
		Type: "http", Scheme: "bearer", Description: "From 'headroom token create'. An operation's x-role is the role that it needs.",
	}}
	s := &server{Service: config.Service, api: humachi.New(router, setup), log: config.Log, gate: gate, uploading: make(chan struct{}, mostUploads)}
	s.pushed = promauto.With(config.Metrics).NewCounter(prometheus.CounterOpts{Name: "headroom_pushed_samples_total", Help: "Samples stored from pushes."})
	s.healthRoutes()
	s.clusterRoutes()
	s.dataRoutes()
	s.controlRoutes()
	s.recordRoutes()
	s.policyRoutes()
	s.trustRoutes()
	s.exportRoutes()
	s.tokenRoutes()
	s.adapterRoutes()
	return measured(config.Metrics, router)
}

// reply is a response with nothing but a body.
type reply[Body any] struct{ Body Body }

func answer[Body any](body Body, err error) (*reply[Body], error) { return &reply[Body]{body}, err }

// route registers an operation, given as "METHOD /path", and turns its errors into problem documents.
func route[In, Out any](s *server, pattern string, op huma.Operation, handle func(context.Context, *In) (*Out, error)) {
	op.Method, op.Path, _ = strings.Cut(pattern, " ")
	huma.Register(s.api, protect(op), func(ctx context.Context, in *In) (*Out, error) {
		out, err := handle(ctx, in)
		if err != nil {
			return nil, s.problem(ctx, op.OperationID, err)
		}
		return out, nil
	})
}

func named(id, summary string) huma.Operation {
	return huma.Operation{OperationID: id, Summary: summary}
}

// operates names an operation that an operator may call.
func operates(id, summary string) huma.Operation { return needs(auth.Operator, named(id, summary)) }

// answers sets the status of an operation's success.
func answers(status int, op huma.Operation) huma.Operation {
	op.DefaultStatus = status
	return op
}

var statuses = map[admin.Kind]int{
	admin.Invalid: http.StatusUnprocessableEntity, admin.NotFound: http.StatusNotFound,
	admin.Conflict: http.StatusConflict, admin.Outdated: http.StatusPreconditionFailed, admin.Busy: http.StatusTooManyRequests,
}

func (s *server) problem(ctx context.Context, operation string, err error) error {
	if refusal, ok := errors.AsType[*admin.Error](err); ok {
		return huma.NewError(statuses[refusal.Kind], refusal.Message)
	}
	if _, ok := errors.AsType[huma.StatusError](err); ok {
		return err
	}
	if ctx.Err() == nil {
		s.log.Error("a request failed", "operation", operation, "error", err)
	}
	if store.Unavailable(err) {
		return huma.Error503ServiceUnavailable(databaseDown)
	}
	return huma.Error500InternalServerError("the request failed, and the server's log says why: try again")
}

// explain puts the cause into the detail of a problem that the router found, in place of "validation failed".
func explain(_ huma.Context, _ string, body any) (any, error) {
	problem, ok := body.(*huma.ErrorModel)
	switch {
	case !ok || len(problem.Errors) == 0:
	case problem.Status == http.StatusUnsupportedMediaType:
		problem.Detail, problem.Errors = "the body must be JSON: send it with Content-Type: application/json", nil
	default:
		problem.Detail = problem.Errors[0].Location + ": " + problem.Errors[0].Message
		for _, each := range problem.Errors {
			// This may be the whole request.
			each.Value = nil
		}
	}
	return body, nil
}

const databaseDown = "Headroom's database cannot be reached: check that it is running, and try again"

// clusterRead is a request about one cluster.
type clusterRead struct {
	Name string `path:"name"`
}

// clusterAction is a change to one cluster, and clusterWrite one that has a body.
type (
	clusterAction struct {
		Name   string `path:"name"`
		Author string `header:"Headroom-Author" default:"api" doc:"Who to name in the audit trail."`
	}
	clusterWrite[Body any] struct {
		Name   string `path:"name"`
		Author string `header:"Headroom-Author" default:"api" doc:"Who to name in the audit trail."`
		Body   Body
	}
)

type health struct {
	Status string `json:"status" enum:"ok"`
}

func (s *server) healthRoutes() {
	route(s, "GET /healthz", needs(auth.Anyone, named("get-health", "Check that the process is alive")),
		func(context.Context, *struct{}) (*reply[health], error) { return answer(health{"ok"}, nil) })
	route(s, "GET /readyz", needs(auth.Anyone, named("get-readiness", "Check that the database answers")),
		func(ctx context.Context, _ *struct{}) (*reply[health], error) {
			ctx, cancel := context.WithTimeout(ctx, probeTimeout)
			defer cancel()
			if _, err := s.Store.ServerVersion(ctx); err != nil {
				return nil, huma.Error503ServiceUnavailable(databaseDown)
			}
			return answer(health{"ok"}, nil)
		})
}
