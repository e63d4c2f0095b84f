package main

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"strings"
	"sync/atomic"

	"github.com/spf13/cobra"

	"github.com/headroomdb/headroom/internal/admin"
	"github.com/headroomdb/headroom/internal/store"
)

// listenFlags say where and how the API and the console are reached.
type listenFlags struct {
	address, certFile, keyFile string
	rateLimit                  int
}

func (f *listenFlags) register(cmd *cobra.Command) {
	cmd.Flags().StringVar(&f.address, "listen", "127.0.0.1:8080", "address of the API and the console; any but loopback needs a token, or $"+firstTokenVariable)
	cmd.Flags().StringVar(&f.certFile, "tls-cert", "", "serve HTTPS with this PEM certificate chain")
	cmd.Flags().StringVar(&f.keyFile, "tls-key", "", "the certificate's PEM key")
	cmd.Flags().IntVar(&f.rateLimit, "rate-limit", 200, "requests a second for each token; 0 is no limit")
}

// endpoint is an open address.
type endpoint struct {
	net.Listener
	url     string
	exposed bool
}

// listen opens the address. One that is not loopback needs a token in the database at where.
func (f *listenFlags) listen(ctx context.Context, where location, log *slog.Logger) (endpoint, error) {
	if f.rateLimit < 0 || f.rateLimit > 1e6 {
		return endpoint{}, fmt.Errorf("--rate-limit is %d: it must be from 0 to a million", f.rateLimit)
	}
	secure, err := f.tlsConfig()
	if err != nil {
		return endpoint{}, err
	}
	guarded, err := where.ensureFirstToken(ctx, log)
	if err != nil {
		return endpoint{}, err
	}
	host, port, err := net.SplitHostPort(f.address)
	if err != nil {
		return endpoint{}, fmt.Errorf("cannot listen on %q: give a host and a port, such as 127.0.0.1:8080", f.address)
	}
	if strings.EqualFold(host, "localhost") {
		host = "127.0.0.1"
	}
	if !net.ParseIP(host).IsLoopback() && !guarded {
		if guarded, err = where.hasTokens(ctx, log); !guarded {
			return endpoint{}, cmp.Or(err, fmt.Errorf("will not listen on %q: without a token, Headroom serves loopback only: use 127.0.0.1:%s, "+
				"or first run 'headroom token create NAME --role admin', or put a long random secret in %s", f.address, port, firstTokenVariable))
		}
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(host, port))
	if err != nil {
		return endpoint{}, fmt.Errorf("%w: choose another address with --listen", err)
	}
	address, _ := listener.Addr().(*net.TCPAddr)
	open := endpoint{Listener: listener, url: "http://" + address.String(), exposed: !address.IP.IsLoopback()}
	if secure != nil {
		open.Listener, open.url = tls.NewListener(listener, secure), "https://"+address.String()
	} else if open.exposed {
		log.Warn("tokens cross the network unencrypted, and the console's login needs HTTPS: give --tls-cert and --tls-key, or put a TLS proxy in front")
	}
	return open, nil
}

const firstTokenVariable = "HEADROOM_FIRST_TOKEN"

// ensureFirstToken gives a database without tokens the one in the environment, if there is one.
// A container has no other chance, since it must listen beyond loopback from its first start.
// If it had to open the database, it reports whether that now has a token.
func (l location) ensureFirstToken(ctx context.Context, log *slog.Logger) (guarded bool, err error) {
	wanted := admin.FirstToken(strings.TrimSpace(os.Getenv(firstTokenVariable)))
	if wanted.Secret == "" {
		return false, nil
	}
	if err := wanted.Validate(); err != nil {
		return false, fmt.Errorf("%s: %w", firstTokenVariable, err)
	}
	db, err := l.open(ctx, store.Open, false, log)
	if err != nil {
		return false, err
	}
	defer db.close()
	if err := db.CreateFirstToken(ctx, firstTokenVariable, wanted); err != nil {
		return false, fmt.Errorf("%s: %w", firstTokenVariable, err)
	}
	return db.Store.HasTokens(ctx)
}

func (l location) hasTokens(ctx context.Context, log *slog.Logger) (bool, error) {
	if !l.exists() {
		return false, nil
	}
	db, err := l.open(ctx, store.Open, false, log)
	if err != nil {
		return false, err
	}
	defer db.close()
	return db.Store.HasTokens(ctx)
}

// tlsConfig returns nil without a certificate. The files are read for each connection, so that a
// renewed certificate needs no restart; while they do not match, the last good pair serves.
func (f *listenFlags) tlsConfig() (*tls.Config, error) {
	switch {
	case f.certFile == "" && f.keyFile == "":
		return nil, nil
	case f.certFile == "" || f.keyFile == "":
		return nil, errors.New("give both --tls-cert and --tls-key, or neither")
	}
	var good atomic.Pointer[tls.Certificate]
	load := func() error {
		pair, err := tls.LoadX509KeyPair(f.certFile, f.keyFile)
		if err == nil {
			good.Store(&pair)
		}
		return err
	}
	if err := load(); err != nil {
		return nil, fmt.Errorf("--tls-cert and --tls-key: %w: give a PEM certificate and its key", err)
	}
	return &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		_ = load()
		return good.Load(), nil
	}}, nil
}
