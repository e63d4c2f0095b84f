package store_test

import (
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/internal/config"
	"github.com/headroomdb/headroom/internal/pgtest"
	"github.com/headroomdb/headroom/internal/store"
	"github.com/headroomdb/headroom/internal/synth"
)

func TestMain(m *testing.M) { pgtest.Main(m) }

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newCluster(t *testing.T) (*store.Store, store.Cluster) {
	t.Helper()
	s := pgtest.Store(t)
	c, err := s.CreateCluster(t.Context(), config.NewCluster("shop"), config.Observe, store.FromAPI, synth.Monday())
	must(t, err)
	return s, c
}

func TestProcessesThatStartTogetherShareADatabaseWithItsOwner(t *testing.T) {
	config, err := pgxpool.ParseConfig(pgtest.EmptyURL(t))
	must(t, err)
	owner, err := store.Connect(t.Context(), config)
	must(t, err)
	defer owner.Close()
	_, err = owner.Pool().Exec(t.Context(), `CREATE TABLE clusters (theirs int); CREATE TABLE goose_db_version (theirs int)`)
	must(t, err)

	var processes sync.WaitGroup
	for range 3 {
		processes.Go(func() {
			s, err := store.Open(t.Context(), config)
			if err != nil {
				t.Error(err)
				return
			}
			s.Close()
		})
	}
	processes.Wait()
	var public int
	must(t, owner.Pool().QueryRow(t.Context(), `SELECT count(*) FROM pg_tables WHERE schemaname = 'public'`).Scan(&public))
	if current, err := owner.SchemaIsCurrent(t.Context()); !current || err != nil || public != 2 {
		t.Errorf("current is %v (%v), with %d public tables", current, err, public)
	}
}

func TestANewerSchemaIsRefusedUntouched(t *testing.T) {
	// Each is newer in one part and older in the other, which would otherwise be migrated.
	for name, sql := range map[string]string{
		"tables": `INSERT INTO headroom.schema_versions (version_id, is_applied) VALUES (9999, true); DELETE FROM headroom.river_migration WHERE version > 1`,
		"queue":  `INSERT INTO headroom.river_migration (line, version) VALUES ('main', 9999); DELETE FROM headroom.schema_versions WHERE version_id > 0`,
	} {
		s := pgtest.Store(t)
		_, err := s.Pool().Exec(t.Context(), sql)
		must(t, err)
		config := s.Pool().Config()
		// Any write would fail with another message.
		config.ConnConfig.RuntimeParams["default_transaction_read_only"] = "on"
		if _, err := store.Open(t.Context(), config); err == nil || !strings.Contains(err.Error(), "newer than this release") {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

func TestAnUnreachableDatabaseGetsOneLineWithoutThePassword(t *testing.T) {
	config, err := pgxpool.ParseConfig("user=ada password=s3cret dbname=headroom host=" + t.TempDir())
	must(t, err)
	_, err = store.Open(t.Context(), config)
	if err == nil || !strings.Contains(err.Error(), "cannot reach the database") || strings.Contains(err.Error(), "s3cret") || strings.Contains(err.Error(), "\n") {
		t.Errorf("got %v", err)
	}
}

func TestASaveLosesToAWriteSinceItsRead(t *testing.T) {
	s, c := newCluster(t)
	must(t, s.WakeCluster(t.Context(), c.ID, synth.Monday()))
	if err := s.SaveCluster(t.Context(), &c); !errors.Is(err, store.ErrConflict) {
		t.Errorf("got %v", err)
	}
}

func TestAClusterHasOneOpenOperation(t *testing.T) {
	s, c := newCluster(t)
	must(t, s.SaveOperation(t.Context(), c.ID, &store.Operation{State: store.OpSending}))
	if err := s.SaveOperation(t.Context(), c.ID, &store.Operation{State: store.OpProposed}); err == nil {
		t.Error("a second was stored")
	}
}

func TestSamplesThatAreSentAgainReplaceTheEarlier(t *testing.T) {
	s, c := newCluster(t)
	at := synth.Monday()
	must(t, s.AddSamples(t.Context(), c.ID, []controller.Sample{{Time: at, Node: "a", Value: 1}, {Time: at.Add(30 * time.Second), Node: "a", Value: 10}}))
	must(t, s.AddSamples(t.Context(), c.ID, []controller.Sample{{Time: at, Node: "a", Value: 2}, {Time: at, Node: "a", Value: 4}}))
	got, err := s.Samples(t.Context(), c.ID, at, at.Add(time.Hour))
	if err != nil || len(got) != 1 || got[0].Value != 7 {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestARequestDuringATrainingIsNotLost(t *testing.T) {
	s, c := newCluster(t)
	ctx, now := t.Context(), synth.Monday()
	must(t, s.RequestTraining(ctx, c.ID, now, store.ForHistory))
	claimed, err := s.ClaimTraining(ctx, c.ID, now, now.Add(time.Minute))
	must(t, err)
	if _, err := s.ClaimTraining(ctx, c.ID, now, now.Add(time.Minute)); !errors.Is(err, store.ErrNotFound) {
		t.Errorf("a second claim got %v", err)
	}
	must(t, s.RequestTraining(ctx, c.ID, now, store.ForHistory))
	must(t, s.FinishTraining(ctx, c.ID, claimed.Model, store.Training{Steps: 9}, []byte("model")))

	claimed, err = s.ClaimTraining(ctx, c.ID, now, now.Add(time.Minute))
	must(t, err)
	must(t, s.FinishTraining(ctx, c.ID, claimed.Model, store.Training{Problem: "it failed"}, nil))
	model, err := s.Model(ctx, c.ID)
	must(t, err)
	if data, _ := s.ModelData(ctx, c.ID, 1); string(data) != "model" || model.Trained.Steps != 9 || model.Attempt.Problem == "" || !model.DueAt.IsZero() {
		t.Errorf("after a failed training the model is %q, %+v", data, model)
	}
}

func TestAStatementThatGetsNoAnswerEnds(t *testing.T) {
	s, _ := newCluster(t)
	_, err := s.Pool().Exec(store.WithPatience(t.Context(), 50*time.Millisecond), `SELECT pg_sleep(5)`)
	if !store.Unavailable(err) {
		t.Errorf("got %v", err)
	}
}

func TestAFrozenProcessLosesItsLocks(t *testing.T) {
	s, c := newCluster(t)
	err := s.InTx(store.WithPatience(t.Context(), 2*time.Second), func(q store.Queries) error {
		_, err := q.LockCluster(t.Context(), c.Name)
		must(t, err)
		// This waits for the lock.
		must(t, s.WakeCluster(t.Context(), c.ID, synth.Monday()))
		return nil
	})
	if err == nil {
		t.Error("the frozen transaction was committed")
	}
}

// Otherwise each waiting session of a frozen process would get the lock in turn, and sit on it.
func TestPostgresItselfEndsAWaitForALock(t *testing.T) {
	s, c := newCluster(t)
	patient := store.WithPatience(t.Context(), time.Minute)
	must(t, s.InTx(patient, func(holder store.Queries) error {
		_, err := holder.LockCluster(patient, c.Name)
		must(t, err)
		err = s.InTx(store.WithPatience(t.Context(), 3*time.Second), func(waiter store.Queries) error {
			// As if frozen, it does not give up by itself.
			_, err := waiter.LockCluster(patient, c.Name)
			return err
		})
		if !store.Unavailable(err) {
			t.Errorf("the wait ended with %v", err)
		}
		return nil
	}))
}
