package providers

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awsconfig "github.com/aws/aws-sdk-go-v2/config"
	"k8s.io/client-go/rest"
	"k8s.io/client-go/tools/clientcmd"

	"github.com/headroomdb/headroom/internal/config"
)

// transport returns nil, the default one, if there are no TLS settings.
func transport(settings config.TLS) (http.RoundTripper, error) {
	if settings == (config.TLS{}) {
		return nil, nil
	}
	setup := &tls.Config{ServerName: settings.ServerName, MinVersion: tls.VersionTLS12}
	if settings.CAFile != "" {
		pem, err := os.ReadFile(settings.CAFile)
		if err != nil {
			return nil, fmt.Errorf("read tls.ca_file: %w", err)
		}
		if setup.RootCAs = x509.NewCertPool(); !setup.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("tls.ca_file is %s, which holds no certificate in PEM form", settings.CAFile)
		}
	}
	if settings.CertFile != "" {
		// It is read for each handshake, so it may be renewed while Headroom runs.
		setup.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			certificate, err := tls.LoadX509KeyPair(settings.CertFile, settings.KeyFile)
			return &certificate, err
		}
	}
	carrier := http.DefaultTransport.(*http.Transport).Clone()
	carrier.TLSClientConfig = setup
	return carrier, nil
}

// wary carries requests to an address that a cluster's settings give, and so perhaps a caller of
// the API. It judges each address as it is dialled, after any name has been resolved, and uses no proxy.
var wary = &http.Transport{
	IdleConnTimeout: 90 * time.Second, ForceAttemptHTTP2: true,
	DialContext: (&net.Dialer{Control: func(_, address string, _ syscall.RawConn) error { return refuseMetadata(address) }}).DialContext,
}

// metadata lists the clouds' metadata services that are not link-local: Alibaba's, and AWS's and Google's on IPv6.
var metadata = []netip.Prefix{
	netip.MustParsePrefix("100.100.100.200/32"), netip.MustParsePrefix("fd00:ec2::/32"), netip.MustParsePrefix("fd20:ce::254/128"),
}

func refuseMetadata(address string) error {
	parsed, err := netip.ParseAddrPort(address)
	if err != nil {
		return err
	}
	ip := parsed.Addr().Unmap().WithZone("")
	if ip.IsLinkLocalUnicast() || slices.ContainsFunc(metadata, func(p netip.Prefix) bool { return p.Contains(ip) }) {
		return fmt.Errorf("%s is a link-local or metadata address, which only a connection of the configuration file may name", ip)
	}
	return nil
}

func awsAccount(via *config.AWSConnection) (aws.Config, error) {
	account := aws.Config{Region: via.Region}
	if via.AccessKeyID != nil {
		// With keys, nothing else is consulted: no shared file, and no metadata service.
		account.Credentials = aws.CredentialsProviderFunc(func(context.Context) (aws.Credentials, error) {
			id, idErr := via.AccessKeyID.Read()
			key, keyErr := via.SecretAccessKey.Read()
			token, tokenErr := via.SessionToken.Read()
			return aws.Credentials{AccessKeyID: id, SecretAccessKey: key, SessionToken: token}, cmp.Or(idErr, keyErr, tokenErr)
		})
	} else {
		var err error
		account, err = awsconfig.LoadDefaultConfig(context.Background(), awsconfig.WithRegion(via.Region),
			awsconfig.WithSharedConfigProfile(via.Profile), awsconfig.WithDefaultsMode(aws.DefaultsModeStandard))
		if err != nil {
			return account, fmt.Errorf("load the AWS configuration: %w", err)
		}
	}
	if via.Endpoint != "" {
		account.BaseEndpoint = &via.Endpoint
	}
	return account, nil
}

func apiServer(via *config.KubernetesConnection) (*rest.Config, error) {
	if via.InCluster {
		return rest.InClusterConfig()
	}
	// The usual loader would fall back on the pod's own server if the file named none.
	rules := &clientcmd.ClientConfigLoadingRules{ExplicitPath: via.Kubeconfig}
	file, err := rules.Load()
	var server *rest.Config
	if err == nil {
		server, err = clientcmd.NewNonInteractiveClientConfig(*file, via.Context, &clientcmd.ConfigOverrides{}, rules).ClientConfig()
	}
	if err != nil {
		return nil, fmt.Errorf("read the kubeconfig %s: %w", via.Kubeconfig, err)
	}
	return server, nil
}
