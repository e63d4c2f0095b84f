// Package auth says who a caller is and what each role may do, and makes the secrets of tokens and
// sessions. It imports nothing else of Headroom.
package auth

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"slices"
)

// Role is what a token may do.
type Role string

// A Viewer reads. An Operator also steers clusters, and an Admin also manages them and the tokens.
// Ingest only sends load. Anyone is no token's role: it marks what needs no token.
const (
	Viewer   Role = "viewer"
	Operator Role = "operator"
	Admin    Role = "admin"
	Ingest   Role = "ingest"
	Anyone   Role = "anyone"
)

// Roles lists those that a token can have.
func Roles() []Role { return []Role{Viewer, Operator, Admin, Ingest} }

var includes = map[Role][]Role{
	Viewer:   {Viewer},
	Ingest:   {Ingest},
	Operator: {Viewer, Ingest, Operator},
	Admin:    {Viewer, Ingest, Operator, Admin},
}

// Allows reports whether the role may do what needs another.
func (r Role) Allows(needed Role) bool {
	return needed == Anyone || slices.Contains(includes[r], needed)
}

// Caller is who sent a request. The zero Caller may do nothing.
type Caller struct {
	// Name is the token's. It is empty if the server has no tokens, and then Role is Admin.
	Name string `json:"name,omitempty" doc:"The token's name. It is absent on a server without tokens."`
	Role Role   `json:"role" enum:"viewer,operator,admin,ingest"`
	// Unchecked says that the database was not there to ask.
	Unchecked bool `json:"-"`
}

type callerKey struct{}

// With returns a context that carries the caller.
func With(ctx context.Context, caller Caller) context.Context {
	return context.WithValue(ctx, callerKey{}, caller)
}

// From returns the caller that With gave.
func From(ctx context.Context) Caller {
	caller, _ := ctx.Value(callerKey{}).(Caller)
	return caller
}

// NewSecret returns 256 random bits or more as text, with a prefix that secret scanners can look for.
func NewSecret() string { return "hr_" + rand.Text() + rand.Text() }

// Hash returns the stored form of a secret. Secrets are random and long, so it need not be slow.
func Hash(secret string) []byte {
	sum := sha256.Sum256([]byte(secret))
	return sum[:]
}
