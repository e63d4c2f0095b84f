package store

import (
	"context"
	"errors"
	"time"

	"github.com/headroomdb/headroom/internal/auth"
)

// Token is a right to call the API, without its secret.
type Token struct {
	ID        int64     `json:"-"`
	Name      string    `json:"name"`
	Role      auth.Role `json:"role" enum:"viewer,operator,admin,ingest"`
	CreatedAt time.Time `json:"created_at"`
	CreatedBy string    `json:"created_by"`
	ExpiresAt time.Time `json:"expires_at,omitzero"`
}

const (
	selectTokens = `SELECT t.id, t.name, t.role, t.created_at, t.created_by, t.expires_at FROM headroom.tokens t `
	usableAt2    = ` AND t.revoked_at IS NULL AND (t.expires_at IS NULL OR t.expires_at > $2)`
)

func tokenColumns(t *Token) []any {
	return []any{&t.ID, &t.Name, &t.Role, &t.CreatedAt, &t.CreatedBy, orNull(&t.ExpiresAt)}
}

// AddToken returns ErrConflict if the name is in use, or the secret ever was.
func (q Queries) AddToken(ctx context.Context, t Token, hash []byte) error {
	_, err := one(ctx, q, itself[int64], `
		INSERT INTO headroom.tokens (name, role, hash, created_at, created_by, expires_at) VALUES ($1, $2, $3, $4, $5, $6)
		ON CONFLICT DO NOTHING RETURNING id`, t.Name, t.Role, hash, t.CreatedAt, t.CreatedBy, orNull(&t.ExpiresAt))
	if errors.Is(err, ErrNotFound) {
		return ErrConflict
	}
	return err
}

// Tokens returns those that are not revoked, by name.
func (q Queries) Tokens(ctx context.Context) ([]Token, error) {
	return all(ctx, q, tokenColumns, selectTokens+`WHERE revoked_at IS NULL ORDER BY name`)
}

// HasTokens reports whether there is any that is not revoked, expired or not.
func (q Queries) HasTokens(ctx context.Context) (bool, error) {
	return one(ctx, q, itself[bool], `SELECT EXISTS (SELECT FROM headroom.tokens WHERE revoked_at IS NULL)`)
}

// RevokeToken ends the named token, and with it its sessions.
func (q Queries) RevokeToken(ctx context.Context, name string, now time.Time) error {
	_, err := one(ctx, q, itself[int64], `UPDATE headroom.tokens SET revoked_at = $2 WHERE name = $1 AND revoked_at IS NULL RETURNING id`, Text(name), now)
	return err
}

// TokenByHash returns a token that can be used at now.
func (q Queries) TokenByHash(ctx context.Context, hash []byte, now time.Time) (Token, error) {
	return one(ctx, q, tokenColumns, selectTokens+`WHERE t.hash = $1`+usableAt2, hash, now)
}

// TokenBySession returns the token of a session, if both can be used at now.
func (q Queries) TokenBySession(ctx context.Context, hash []byte, now time.Time) (Token, error) {
	return one(ctx, q, tokenColumns, selectTokens+`JOIN headroom.sessions s ON s.token_id = t.id WHERE s.hash = $1 AND s.expires_at > $2`+usableAt2, hash, now)
}

// AddSession stores a session, and drops those that have ended.
func (q Queries) AddSession(ctx context.Context, hash []byte, token int64, now, until time.Time) error {
	return q.exec(ctx, `
		WITH ended AS (DELETE FROM headroom.sessions WHERE expires_at <= $3)
		INSERT INTO headroom.sessions (hash, token_id, expires_at) VALUES ($1, $2, $4)`, hash, token, now, until)
}

// DeleteSession ends a session.
func (q Queries) DeleteSession(ctx context.Context, hash []byte) error {
	return q.exec(ctx, `DELETE FROM headroom.sessions WHERE hash = $1`, hash)
}
