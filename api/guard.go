package api

import (
	"encoding/json"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"strings"

	"github.com/danielgtaylor/huma/v2"
)

// Listen opens a loopback address. It refuses any other, because the API has no authentication.
func Listen(address string) (net.Listener, error) {
	host, port, err := net.SplitHostPort(address)
	switch {
	case err != nil:
		return nil, fmt.Errorf("cannot listen on %q: give a host and a port, such as 127.0.0.1:8080", address)
	case !isLoopback(host):
		return nil, fmt.Errorf("will not listen on %q: the API has no authentication, so it serves loopback only: "+
			"use 127.0.0.1:%s, and an SSH tunnel from other machines", address, port)
	case strings.EqualFold(host, "localhost"):
		host = "127.0.0.1"
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(host, port))
	if err != nil {
		return nil, fmt.Errorf("%w: choose another address with --listen", err)
	}
	return listener, nil
}

func isLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && address.IsLoopback()
}

// guard keeps out what a browser on this machine can be made to send by another site: requests
// to a name of that site's that points here, and writes from its pages.
func guard(next http.Handler) http.Handler {
	origins := http.NewCrossOriginProtection()
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'self'; img-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'")
		w.Header().Set("Cache-Control", "no-store")
		host, _, err := net.SplitHostPort(r.Host)
		if err != nil {
			host = strings.Trim(r.Host, "[]")
		}
		switch {
		case !isLoopback(host):
			writeProblem(w, http.StatusForbidden, fmt.Sprintf("the host %q is not served: use localhost or 127.0.0.1", host))
		case origins.Check(r) != nil:
			writeProblem(w, http.StatusForbidden, "a page of another origin may not change anything here")
		default:
			next.ServeHTTP(w, r)
		}
	})
}

// writeProblem answers outside an operation, in the same form as inside one.
func writeProblem(w http.ResponseWriter, status int, detail string) {
	w.Header().Set("Content-Type", "application/problem+json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(huma.NewError(status, detail)) // The client has gone.
}
