//go:build faults && linux

package faults

import (
	"bytes"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/headroomdb/headroom/internal/testbed"
)

// proxy carries one replica's connections to Postgres.
type proxy struct {
	address, upstream string
	// onCommit sees each commit before Postgres does.
	onCommit func(*commit)

	mu    sync.Mutex
	links []*link
	// Until darkUntil, new connections are silent too.
	darkUntil time.Time
}

// link is one connection. A silent link passes nothing on ever again, not even that one end has
// closed. The kernel still answers its keep-alives, as it does for a pooler that hangs.
type link struct {
	client, server *net.TCPConn
	silent, closed atomic.Bool
}

// commit is a transaction's last message, on its way to Postgres.
type commit struct {
	*link
	replica *replica
	// delay holds the message back. If unanswered is set, it runs in place of passing on the answer.
	delay      time.Duration
	unanswered func()
}

func startProxy(t *testing.T, upstream string, onCommit func(*commit)) *proxy {
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	testbed.Must(t, err)
	p := &proxy{address: listener.Addr().String(), upstream: upstream, onCommit: onCommit}
	t.Cleanup(func() {
		listener.Close()
		p.each(func(l *link) { l.reset() })
	})
	go func() {
		for {
			client, err := listener.AcceptTCP()
			if err != nil {
				return
			}
			p.connect(client)
		}
	}()
	return p
}

func (p *proxy) connect(client *net.TCPConn) {
	server, err := net.Dial("tcp", p.upstream)
	if err != nil {
		client.Close()
		return
	}
	l := &link{client: client, server: server.(*net.TCPConn)}
	p.mu.Lock()
	defer p.mu.Unlock()
	l.silent.Store(time.Now().Before(p.darkUntil))
	p.links = append(p.links, l)
	go p.carry(l, l.client, l.server)
	go p.carry(l, l.server, l.client)
}

func (p *proxy) carry(l *link, from, to *net.TCPConn) {
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		c := commit{link: l}
		if from == l.client && !l.silent.Load() && bytes.HasSuffix(buffer[:n], []byte("commit\x00")) {
			p.onCommit(&c)
			time.Sleep(c.delay)
		}
		switch {
		case l.silent.Load() && err != nil:
			return
		case l.silent.Load():
		case c.unanswered != nil:
			l.silent.Store(true)
			_, _ = to.Write(buffer[:n]) // The link is reset in any case.
			time.Sleep(100 * time.Millisecond)
			c.unanswered()
			l.reset()
		case err != nil:
			l.close()
			return
		default:
			_, _ = to.Write(buffer[:n]) // The other direction notices a broken connection.
		}
	}
}

// port is the one by which Postgres knows the link.
func (l *link) port() int { return l.server.LocalAddr().(*net.TCPAddr).Port }

func (l *link) close() {
	l.closed.Store(true)
	l.client.Close()
	l.server.Close()
}

func (l *link) reset() {
	_, _ = l.client.SetLinger(0), l.server.SetLinger(0) // They may be closed already.
	l.close()
}

func (p *proxy) each(do func(*link)) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, l := range p.links {
		do(l)
	}
}

// cut does something to the links that work, and reports whether there were any.
func (p *proxy) cut(how func(*link)) (hit bool) {
	p.each(func(l *link) {
		if !l.silent.Load() && !l.closed.Load() {
			hit = true
			how(l)
		}
	})
	return hit
}

// blackHole silences the links for good, with those that are made for a while yet.
func (p *proxy) blackHole(while time.Duration) bool {
	p.mu.Lock()
	p.darkUntil = time.Now().Add(while)
	p.mu.Unlock()
	return p.cut(func(l *link) { l.silent.Store(true) })
}

func (p *proxy) dark() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return time.Now().Before(p.darkUntil)
}
