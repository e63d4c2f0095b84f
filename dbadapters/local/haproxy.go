package local

import (
	"context"
	"encoding/csv"
	"fmt"
	"io"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// server is one of the backend's servers, as HAProxy sees it.
type server struct {
	name     string
	address  netip.AddrPort
	up       bool
	sessions int
}

// slotName also keeps a name from leading out of the folder.
var slotName = regexp.MustCompile(`^headroom[\w-]*$`)

// tell sends one command to HAProxy's runtime API, and returns the answer.
func (c Config) tell(ctx context.Context, command string) (string, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "unix", c.HAProxySocket)
	if err != nil {
		return "", fmt.Errorf("cannot reach HAProxy: %w", err)
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	var answer []byte
	if _, err = fmt.Fprintln(conn, command); err == nil {
		answer, err = io.ReadAll(conn)
	}
	if err != nil {
		return "", fmt.Errorf("talk to HAProxy: %w", err)
	}
	return strings.TrimSpace(string(answer)), nil
}

// setState puts a server in the state "ready", "drain" or "maint".
func (c Config) setState(ctx context.Context, name, state string) error {
	answer, err := c.tell(ctx, fmt.Sprintf("set server %s/%s state %s", c.Backend, name, state))
	if answer != "" {
		return fmt.Errorf("HAProxy will not set %s to %s: %s", name, state, answer)
	}
	return err
}

// servers lists those that are Headroom's to fill.
func (c Config) servers(ctx context.Context) (servers []server, err error) {
	answer, err := c.tell(ctx, "show stat")
	if err != nil {
		return nil, err
	}
	reader := csv.NewReader(strings.NewReader(strings.TrimPrefix(answer, "# ")))
	reader.FieldsPerRecord = -1
	rows, err := reader.ReadAll()
	if err != nil || len(rows) == 0 {
		return nil, fmt.Errorf("%s does not answer as HAProxy's stats socket does", c.HAProxySocket)
	}
	for _, row := range rows[1:] {
		field := func(name string) string {
			if i := slices.Index(rows[0], name); i >= 0 && i < len(row) {
				return row[i]
			}
			return ""
		}
		s := server{name: field("svname"), up: strings.HasPrefix(field("status"), "UP") || field("status") == "no check"}
		if field("pxname") != c.Backend || !slotName.MatchString(s.name) {
			continue
		}
		if s.sessions, err = strconv.Atoi(field("scur")); err == nil {
			s.address, err = netip.ParseAddrPort(field("addr"))
		}
		if err != nil {
			return nil, fmt.Errorf("HAProxy tells no address of %s: give the server an IP address and a port, and the socket level admin", s.name)
		}
		servers = append(servers, s)
	}
	if len(servers) == 0 {
		return nil, fmt.Errorf("HAProxy has no backend %q with servers named headroom1, headroom2 and so on: add them", c.Backend)
	}
	return servers, nil
}
