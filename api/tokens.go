package api

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"github.com/danielgtaylor/huma/v2"
	"github.com/danielgtaylor/huma/v2/adapters/humachi"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/auth"
	"github.com/headroomdb/headroom/internal/store"
)

const tokensPath, sessionPath = "/api/v1/tokens", "/api/v1/session"

type tokenList struct {
	Tokens []store.Token `json:"tokens" nullable:"false"`
}

type tokenRequest struct {
	Author string `header:"Headroom-Author" default:"api" doc:"Who to name in the audit trail."`
	Body   admin.NewToken
}

func (s *server) tokenRoutes() {
	route(s, "GET "+tokensPath, needs(auth.Admin, named("list-tokens", "List the tokens, without their secrets")),
		func(ctx context.Context, _ *struct{}) (*reply[tokenList], error) {
			tokens, err := s.Store.Tokens(ctx)
			return answer(tokenList{tokens}, err)
		})
	route(s, "POST "+tokensPath, answers(http.StatusCreated, named("create-token", "Create a token")),
		func(ctx context.Context, in *tokenRequest) (*reply[admin.IssuedToken], error) {
			return answer(s.CreateToken(ctx, in.Author, in.Body))
		})
	route(s, "DELETE "+tokensPath+"/{name}", named("revoke-token", "Revoke a token, and end its sessions"),
		func(ctx context.Context, in *clusterAction) (*struct{}, error) {
			return nil, s.RevokeToken(ctx, in.Author, in.Name)
		})
	route(s, "POST "+sessionPath, needs(auth.Anyone, named("log-in", "Exchange a token for the console's cookie")), s.logIn)
	route(s, "DELETE "+sessionPath, needs(auth.Anyone, named("log-out", "End the session of the cookie")), s.logOut)
}

type login struct {
	Body struct {
		Token string `json:"token" required:"true"`
	}
	request *http.Request
}

func (l *login) Resolve(ctx huma.Context) []error {
	l.request, _ = humachi.Unwrap(ctx)
	return nil
}

type loggedIn struct {
	Cookie http.Cookie `header:"Set-Cookie"`
	Body   auth.Caller
}

func (s *server) logIn(ctx context.Context, in *login) (*loggedIn, error) {
	token, err := s.gate.check(in.request, strings.TrimSpace(in.Body.Token), s.Store.TokenByHash)
	switch {
	case errors.Is(err, store.ErrNotFound):
		return nil, huma.Error401Unauthorized(badToken)
	case errors.Is(err, errTooMany):
		return nil, huma.Error429TooManyRequests(err.Error())
	case err != nil:
		return nil, err
	case !token.Role.Allows(auth.Viewer):
		return nil, huma.Error403Forbidden("this token can only send load: sign in with that of a viewer, an operator or an admin")
	}
	secret, err := s.LogIn(ctx, token)
	return &loggedIn{Cookie: cookie(in.request, secret, int(admin.SessionLength.Seconds())), Body: auth.Caller{Name: token.Name, Role: token.Role}}, err
}

type logout struct{ request *http.Request }

func (l *logout) Resolve(ctx huma.Context) []error {
	l.request, _ = humachi.Unwrap(ctx)
	return nil
}

type loggedOut struct {
	Cookie http.Cookie `header:"Set-Cookie"`
}

func (s *server) logOut(ctx context.Context, in *logout) (out *loggedOut, err error) {
	if session, absent := in.request.Cookie(sessionCookie); absent == nil {
		err = s.LogOut(ctx, session.Value)
	}
	return &loggedOut{cookie(in.request, "", -1)}, err
}

// cookie is Secure but on plain loopback, where some browsers would drop it. It is Lax so that a
// link in an alert opens signed in: no GET changes anything.
func cookie(r *http.Request, secret string, seconds int) http.Cookie {
	local := r.TLS == nil && isLoopback(hostOf(r.Host)) && !strings.HasPrefix(r.Header.Get("Origin"), "https:")
	return http.Cookie{Name: sessionCookie, Value: secret, Path: "/", MaxAge: seconds, HttpOnly: true, Secure: !local, SameSite: http.SameSiteLaxMode}
}
