package store

import "context"

// ProviderRecord returns what a cluster's adapter has saved about a database, or nothing.
func (q Queries) ProviderRecord(ctx context.Context, cluster int64, subject string) ([]byte, error) {
	return one(ctx, q, itself[[]byte], `SELECT (SELECT document FROM headroom.provider_records WHERE cluster_id = $1 AND subject = $2)`, cluster, subject)
}

// SaveProviderRecord replaces it.
func (q Queries) SaveProviderRecord(ctx context.Context, cluster int64, subject string, document []byte) error {
	return q.exec(ctx, `
		INSERT INTO headroom.provider_records (cluster_id, subject, document) VALUES ($1, $2, $3)
		ON CONFLICT (cluster_id, subject) DO UPDATE SET document = excluded.document`, cluster, subject, document)
}
