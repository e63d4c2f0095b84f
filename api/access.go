package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humachi"

	"github.com/headroomdb/headroom/internal/auth"
	"github.com/headroomdb/headroom/internal/store"
)

const (
	sessionCookie = "headroom_session"
	authorHeader  = "Headroom-Author"
	tokenScheme   = "token"
	badToken      = "the token is unknown, expired or revoked: ask an admin for a new one"
)

// gate finds out who is calling.
type gate struct {
	store   *store.Store
	now     func() time.Time
	exposed bool
	limits  *limits
	// wasOpen says that there was no token at the last look. It lets /metrics tell that the database is down.
	wasOpen atomic.Bool
}

// identify puts the caller into the request's context. What the caller may do is checked route by route.
func (g *gate) identify(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		host := hostOf(r.Host)
		// These need no caller, and a probe must not wait for the database.
		if (r.URL.Path == "/healthz" || r.URL.Path == "/readyz" || strings.HasPrefix(r.URL.Path, "/static/")) && (g.exposed || isLoopback(host)) {
			next.ServeHTTP(w, r)
			return
		}
		caller := auth.Caller{Role: auth.Admin}
		open, err := g.isOpen(r)
		switch {
		case err != nil:
			caller = auth.Caller{}
		case !open:
			caller, err = g.caller(r)
		case !isLoopback(host):
			// Another site may have pointed a name of its own at this machine.
			writeProblem(w, http.StatusForbidden, fmt.Sprintf("the host %q is not served without a token: use localhost or 127.0.0.1", host))
			return
		}
		if errors.Is(err, errTooMany) {
			w.Header().Set("Retry-After", "1")
			writeProblem(w, http.StatusTooManyRequests, err.Error())
			return
		}
		caller.Unchecked = err != nil
		next.ServeHTTP(w, r.WithContext(auth.With(r.Context(), caller)))
	})
}

// isOpen reports whether a request needs no token.
func (g *gate) isOpen(r *http.Request) (bool, error) {
	if g.exposed {
		return false, nil
	}
	closed, err := g.store.HasTokens(r.Context())
	switch {
	case err == nil:
		g.wasOpen.Store(!closed)
		return !closed, nil
	case r.URL.Path == "/metrics" && r.Context().Err() == nil && g.wasOpen.Load():
		return true, nil
	}
	return false, err
}

// caller returns the zero Caller for a request without a usable token or session.
func (g *gate) caller(r *http.Request) (auth.Caller, error) {
	find, secret, onBehalf := g.store.TokenBySession, "", ""
	if scheme, bearer, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		find, secret, onBehalf = g.store.TokenByHash, strings.TrimSpace(bearer), r.Header.Get(authorHeader)
	} else if cookie, err := r.Cookie(sessionCookie); err == nil {
		secret = cookie.Value
	}
	if secret == "" {
		return auth.Caller{}, nil
	}
	token, err := g.check(r, secret, find)
	if errors.Is(err, store.ErrNotFound) {
		return auth.Caller{}, nil
	}
	if err != nil {
		return auth.Caller{}, err
	}
	// The routes read the author from this header, so the token's name goes first in it.
	if r.Header.Set(authorHeader, token.Name); onBehalf != "" {
		r.Header.Set(authorHeader, token.Name+" (for "+onBehalf+")")
	}
	return auth.Caller{Name: token.Name, Role: token.Role}, nil
}

// check looks a secret up, within the rate limits.
func (g *gate) check(r *http.Request, secret string, find func(context.Context, []byte, time.Time) (store.Token, error)) (store.Token, error) {
	hash, address := auth.Hash(secret), hostOf(r.RemoteAddr)
	if err := g.limits.admit(hash, address); err != nil {
		return store.Token{}, err
	}
	token, err := find(r.Context(), hash, g.now())
	if err == nil || errors.Is(err, store.ErrNotFound) {
		g.limits.record(hash, address, err == nil)
	}
	return token, err
}

// permits reports whether the caller has a role. If not, it has answered.
func permits(w http.ResponseWriter, r *http.Request, needed auth.Role) bool {
	caller := auth.From(r.Context())
	switch {
	case caller.Role.Allows(needed):
		return true
	case caller.Unchecked:
		writeProblem(w, http.StatusServiceUnavailable, databaseDown)
	case caller.Role != "":
		writeProblem(w, http.StatusForbidden, fmt.Sprintf("the token %s has the role %s, and this needs %s: ask an admin for another", caller.Name, caller.Role, needed))
	default:
		w.Header().Set("WWW-Authenticate", `Bearer realm="Headroom"`)
		if r.Header.Get("Authorization") != "" {
			writeProblem(w, http.StatusUnauthorized, badToken)
		} else {
			writeProblem(w, http.StatusUnauthorized, "this needs a token: send it as 'Authorization: Bearer TOKEN', or sign in")
		}
	}
	return false
}

const roleExtension = "x-role"

// needs names the role of an operation. Without it, reading needs a viewer and all else an admin.
func needs(role auth.Role, op huma.Operation) huma.Operation {
	op.Extensions = map[string]any{roleExtension: role}
	return op
}

// protect has an operation check its role before it reads the request, and say so in OpenAPI.
func protect(op huma.Operation) huma.Operation {
	role, named := op.Extensions[roleExtension].(auth.Role)
	if !named {
		if role = auth.Admin; op.Method == http.MethodGet {
			role = auth.Viewer
		}
		op = needs(role, op)
	}
	if role == auth.Anyone {
		return op
	}
	op.Security = []map[string][]string{{tokenScheme: {}}}
	op.Middlewares = append(op.Middlewares, func(ctx huma.Context, next func(huma.Context)) {
		if r, w := humachi.Unwrap(ctx); permits(w, r, role) {
			next(ctx)
		}
	})
	return op
}
