package admin

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/auth"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/store"
)

const (
	// SessionLength is how long a login to the console lasts.
	SessionLength  = 12 * time.Hour
	shortestSecret = 32
)

// NewToken asks for a token.
type NewToken struct {
	Name string              `json:"name" required:"true" doc:"Stands for the token in the audit trail."`
	Role auth.Role           `json:"role" required:"true" enum:"viewer,operator,admin,ingest"`
	For  controller.Duration `json:"for" doc:"How long it is valid, such as 720h. If left out, until it is revoked."`
	// Secret is generated if it is empty. With a secret, asking again for the same token changes nothing.
	Secret string `json:"-"`
}

// IssuedToken is a token with its secret, which cannot be read again.
type IssuedToken struct {
	store.Token
	Secret string `json:"secret"`
}

// Validate reports what is wrong with the request.
func (t NewToken) Validate() error {
	switch {
	case !slices.Contains(auth.Roles(), t.Role):
		return refuse(Invalid, "the role is %q: choose viewer, operator, admin or ingest", t.Role)
	case t.For < 0:
		return refuse(Invalid, "the token is for %s: give a positive time, or none", t.For)
	case t.Secret != "" && (len(t.Secret) < shortestSecret || strings.ContainsFunc(t.Secret, func(r rune) bool { return r <= ' ' || r > '~' })):
		return refuse(Invalid, "the secret must be %d or more random ASCII characters, without spaces", shortestSecret)
	}
	return invalid(config.ValidateName(t.Name))
}

// CreateToken stores a token. From the first on, every caller needs one.
func (s Service) CreateToken(ctx context.Context, author string, wanted NewToken) (IssuedToken, error) {
	if err := wanted.Validate(); err != nil {
		return IssuedToken{}, err
	}
	issued := IssuedToken{Secret: cmp.Or(wanted.Secret, auth.NewSecret())}
	err := s.transact(ctx, author, func(c *change) error {
		hash := auth.Hash(issued.Secret)
		if twin, err := c.TokenByHash(ctx, hash, c.now); err == nil && twin.Name == wanted.Name && twin.Role == wanted.Role {
			issued.Token = twin
			return nil
		}
		issued.Token = store.Token{Name: wanted.Name, Role: wanted.Role, CreatedAt: c.now, CreatedBy: author}
		if wanted.For > 0 {
			issued.ExpiresAt = c.now.Add(time.Duration(wanted.For))
		}
		c.note(store.AccessEntry, "Created the token %s, with the role %s.", wanted.Name, wanted.Role)
		return c.AddToken(ctx, issued.Token, hash)
	})
	if errors.Is(err, store.ErrConflict) {
		err = refuse(Conflict, "there is a token %q already, or its secret was used before: choose another, or revoke that token first", wanted.Name)
	}
	return issued, err
}

// FirstToken asks for the admin's token that an unattended install starts with.
func FirstToken(secret string) NewToken {
	return NewToken{Name: "admin", Role: auth.Admin, Secret: secret}
}

// CreateFirstToken stores a token only if there is none, so that a restart does not undo a rotation.
// Several servers may call it at once. Unless it fails, there is a token afterwards.
func (s Service) CreateFirstToken(ctx context.Context, author string, wanted NewToken) error {
	if guarded, err := s.Store.HasTokens(ctx); guarded || err != nil {
		return err
	}
	_, failure := s.CreateToken(ctx, author, wanted)
	if guarded, err := s.Store.HasTokens(ctx); guarded || err != nil {
		return err
	}
	if Is(failure, Conflict) {
		return refuse(Conflict, "this secret was revoked, and there is no other token: give a new secret")
	}
	return failure
}

// RevokeToken ends a token and its sessions at once.
func (s Service) RevokeToken(ctx context.Context, author, name string) error {
	return s.transact(ctx, author, func(c *change) error {
		c.note(store.AccessEntry, "Revoked the token %s.", name)
		return missing(c.RevokeToken(ctx, name, c.now), "there is no token %q: check the name against the list of tokens", name)
	})
}

// LogIn opens a session for a token, and returns the session's secret.
func (s Service) LogIn(ctx context.Context, token store.Token) (string, error) {
	secret := auth.NewSecret()
	return secret, s.transact(ctx, token.Name, func(c *change) error {
		c.note(store.AccessEntry, "Signed in to the console.")
		return c.AddSession(ctx, auth.Hash(secret), token.ID, c.now, c.now.Add(SessionLength))
	})
}

// LogOut ends a session, if it is open.
func (s Service) LogOut(ctx context.Context, secret string) error {
	token, err := s.Store.TokenBySession(ctx, auth.Hash(secret), s.Now())
	if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	return s.transact(ctx, token.Name, func(c *change) error {
		c.note(store.AccessEntry, "Signed out of the console.")
		return c.DeleteSession(ctx, auth.Hash(secret))
	})
}

// NotePush records that an author is pushing samples to a cluster.
func (s Service) NotePush(ctx context.Context, author, name string) error {
	return s.transact(ctx, author, func(c *change) (err error) {
		c.cluster, err = c.Cluster(ctx, name)
		c.note(store.ActionEntry, "Pushed samples. This is noted once an hour.")
		return noCluster(err, name)
	})
}
