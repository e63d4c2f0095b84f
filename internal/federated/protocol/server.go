package protocol

import (
	"context"
	"crypto/subtle"
	"crypto/tls"
	"encoding/json"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"strconv"
	"time"

	"github.com/headroomdb/headroom/internal/federated"
)

const (
	// poll is how long a request for work waits, which is less than proxies usually allow.
	poll = 20 * time.Second
	// transfer bounds one request, with its weights.
	transfer = 10 * time.Minute
)

// Serve runs the remaining rounds, and returns once the sites have the result.
func (c *Coordinator) Serve(ctx context.Context, listener net.Listener, certificate tls.Certificate) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	server := &http.Server{
		Handler: c.handler(), TLSConfig: &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS13},
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: transfer, WriteTimeout: transfer, IdleTimeout: time.Minute, MaxHeaderBytes: 1 << 14,
		BaseContext: func(net.Listener) context.Context { return ctx },
		ErrorLog:    slog.NewLogLogger(c.config.Log.Handler(), slog.LevelWarn),
	}
	c.config.Log.Info("coordinating", "address", listener.Addr().String(), "rounds_done", c.state.Done, "of", c.config.Terms.Rounds)
	go func() { stop(server.ServeTLS(listener, "", "")) }()
	err := c.run(ctx)
	stop(nil)
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
	defer cancel()
	if server.Shutdown(grace) != nil {
		_ = server.Close()
	}
	return err
}

func (c *Coordinator) handler() http.Handler {
	mux, size := http.NewServeMux(), len(c.state.Weights)
	route := func(pattern string, handle func(w http.ResponseWriter, r *http.Request, site string)) {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			for site, token := range c.tokens {
				if subtle.ConstantTimeCompare([]byte(r.Header.Get("Authorization")), []byte("Bearer "+token)) == 1 {
					handle(w, r, site)
					return
				}
			}
			http.Error(w, "the token is not one of this federation's: ask the coordinator's operator for your site's token file", http.StatusUnauthorized)
		})
	}
	route("GET /v1/terms", func(w http.ResponseWriter, _ *http.Request, site string) {
		c.config.Log.Info("site joined", "site", site)
		w.Header().Set("Content-Type", "application/json")
		_ = json.NewEncoder(w).Encode(c.config.Terms)
	})
	route("GET /v1/work", c.getWork)
	route("PUT /v1/rounds/{round}", func(w http.ResponseWriter, r *http.Request, site string) { c.putUpdate(w, r, site, size) })
	return mux
}

func (c *Coordinator) getWork(w http.ResponseWriter, r *http.Request, site string) {
	ctx, cancel := context.WithTimeout(r.Context(), poll)
	defer cancel()
	round, weights, wait := c.work(site)
	for wait != nil {
		select {
		case <-wait:
			round, weights, wait = c.work(site)
		case <-ctx.Done():
			w.WriteHeader(http.StatusNoContent)
			return
		}
	}
	w.Header().Set("Content-Type", "application/octet-stream")
	if _, err := w.Write(encode(float64(round), weights)); err == nil && round == finished {
		c.release(site)
	}
}

func (c *Coordinator) putUpdate(w http.ResponseWriter, r *http.Request, site string, size int) {
	// What is not a number becomes round 0, which is never open.
	round, _ := strconv.Atoi(r.PathValue("round"))
	score, weights, err := decode(r.Body, size)
	if err == nil {
		err = c.deliver(site, round, federated.Update{Weights: weights, Score: score})
	}
	status := http.StatusUnprocessableEntity
	switch {
	case err == nil:
		w.WriteHeader(http.StatusNoContent)
		return
	case errors.Is(err, errNotOpen):
		status = http.StatusConflict
	case errors.Is(err, errOversized):
		status = http.StatusRequestEntityTooLarge
	}
	c.config.Log.Warn("update refused", "site", site, "round", round, "reason", err)
	http.Error(w, err.Error(), status)
}
