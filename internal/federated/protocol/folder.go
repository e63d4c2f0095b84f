package protocol

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/headroomdb/headroom/internal/modelfile"
)

// Folder holds all that a coordinator needs after a restart.
type Folder string

// CertificatePath is the self-signed certificate, which every site needs a copy of.
func (f Folder) CertificatePath() string { return filepath.Join(string(f), "certificate.pem") }

// TokenPath is the secret of one site.
func (f Folder) TokenPath(site string) string { return filepath.Join(string(f), site+".token") }

// GeneratorPath is the result, once the last round is over.
func (f Folder) GeneratorPath() string { return filepath.Join(string(f), "generator.bin") }

func (f Folder) checkpointPath() string { return filepath.Join(string(f), "checkpoint") }

// WriteFile replaces a file all at once, so that a crash leaves the old one or the new.
func WriteFile(path string, data []byte, mode fs.FileMode) error {
	draft, err := os.CreateTemp(filepath.Dir(path), ".draft-*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	_, err = draft.Write(data)
	if err := errors.Join(err, draft.Chmod(mode), draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := os.Rename(draft.Name(), path); err != nil {
		return err
	}
	folder, err := os.Open(filepath.Dir(path))
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

// token returns a site's token, which it makes on first use.
func (f Folder) token(site string) (string, error) {
	if _, err := os.Stat(f.TokenPath(site)); errors.Is(err, fs.ErrNotExist) {
		if err := WriteFile(f.TokenPath(site), []byte(rand.Text()+"\n"), 0o600); err != nil {
			return "", err
		}
	}
	return ReadToken(f.TokenPath(site))
}

// ReadToken reads a token file.
func ReadToken(path string) (string, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return "", fmt.Errorf("read the token: %w", err)
	}
	token := strings.TrimSpace(string(data))
	if len(token) < 16 || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fmt.Errorf("%s does not hold a token: that is one word of at least 16 characters, as in the coordinator's SITE.token", path)
	}
	return token, nil
}

// pinnedName is the only name in a self-signed certificate. A site that is given such a
// certificate trusts its holder, and nobody else, at whatever address.
const pinnedName = "coordinator.headroom.invalid"

// Certificate returns the folder's self-signed certificate, which it makes on first use.
func (f Folder) Certificate() (tls.Certificate, error) {
	keyPath := filepath.Join(string(f), "key.pem")
	if _, err := os.Stat(f.CertificatePath()); errors.Is(err, fs.ErrNotExist) {
		if err := selfSign(f.CertificatePath(), keyPath); err != nil {
			return tls.Certificate{}, fmt.Errorf("make a certificate: %w", err)
		}
	}
	return tls.LoadX509KeyPair(f.CertificatePath(), keyPath)
}

func selfSign(certificatePath, keyPath string) error {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return err
	}
	template := &x509.Certificate{
		DNSNames: []string{pinnedName}, NotBefore: time.Now().AddDate(0, 0, -1), NotAfter: time.Now().AddDate(5, 0, 0),
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	template.Subject.CommonName = pinnedName
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return err
	}
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return err
	}
	if err := WriteFile(keyPath, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret}), 0o600); err != nil {
		return err
	}
	return WriteFile(certificatePath, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), 0o644)
}

const checkpointKind = "federation"

// checkpoint is the state between two rounds.
type checkpoint struct {
	Terms Terms
	// Done counts the rounds that are in Weights, and Absent lists the sites that missed the last.
	Done    int
	Weights []float32
	Absent  []string
}

func (f Folder) save(c checkpoint) error {
	data, err := modelfile.Encode(checkpointKind, c)
	if err != nil {
		return err
	}
	return WriteFile(f.checkpointPath(), data, 0o600)
}

// resume returns the folder's checkpoint, or that of a new federation.
func (f Folder) resume(terms Terms) (c checkpoint, err error) {
	data, err := os.ReadFile(f.checkpointPath())
	if errors.Is(err, fs.ErrNotExist) {
		c.Terms = terms
		if c.Weights, err = terms.Start(); err != nil {
			return c, err
		}
		return c, f.save(c)
	}
	if err == nil {
		err = modelfile.Decode(data, checkpointKind, &c)
	}
	switch {
	case err != nil:
		return c, fmt.Errorf("%s cannot be resumed (%w): remove it to start from the first round", f.checkpointPath(), err)
	case c.Terms != terms:
		return c, fmt.Errorf("%s is of a federation with other settings, %+v: repeat those, or remove it to start from the first round", f.checkpointPath(), c.Terms)
	}
	return c, nil
}
