package browser

import (
	"bufio"
	"cmp"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
)

// patience is generous because it is only ever spent on a failure.
const patience = 2 * time.Minute

// headroom is the built program with a data folder.
type headroom struct {
	*testing.T
	binary, dir string
}

func newHeadroom(t *testing.T) headroom {
	binary := os.Getenv("HEADROOM_BINARY")
	if binary == "" {
		t.Skip("HEADROOM_BINARY is not set: run 'make test-browser'")
	}
	return headroom{t, binary, t.TempDir()}
}

func (h headroom) command(args ...string) *exec.Cmd {
	cmd := exec.Command(h.binary, args...)
	cmd.Env, cmd.Stderr = append(os.Environ(), "HEADROOM_DATA_DIR="+filepath.Join(h.dir, "data"), "HEADROOM_DATABASE_URL="), h.Output()
	return cmd
}

func (h headroom) run(args ...string) string {
	h.Helper()
	out, err := h.command(args...).Output()
	if err != nil {
		h.Fatal(args, err)
	}
	return strings.TrimSpace(string(out))
}

// serve returns the address of a server that runs until the test ends.
func (h headroom) serve(flags ...string) string {
	h.Helper()
	cmd := h.command(append([]string{"serve", "--listen", "127.0.0.1:0"}, flags...)...)
	banner, err := cmd.StdoutPipe()
	if err := cmp.Or(err, cmd.Start()); err != nil {
		h.Fatal(err)
	}
	h.Cleanup(func() {
		if err := cmp.Or(cmd.Process.Signal(os.Interrupt), cmd.Wait()); err != nil {
			h.Error("the server did not stop cleanly:", err)
		}
	})
	line, _ := bufio.NewReader(banner).ReadString('\n')
	return regexp.MustCompile(`http://\S+`).FindString(line)
}

func (h headroom) write(name, text string) string {
	h.Helper()
	path := filepath.Join(h.dir, name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		h.Fatal(err)
	}
	return path
}

// tab is a browser in Prague. Anything in its console that is not expected fails the test.
type tab struct {
	*testing.T
	ctx  context.Context
	base string

	mu       sync.Mutex
	expected []string
}

func newTab(t *testing.T, base string) *tab {
	path, err := exec.LookPath(cmp.Or(os.Getenv("HEADROOM_CHROMIUM"), "chromium"))
	if err != nil && os.Getenv("CI") != "true" {
		t.Skip("Chromium is not installed: install it, or name it in HEADROOM_CHROMIUM")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.WSURLReadTimeout(patience),
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, quit := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	b := &tab{T: t, ctx: ctx, base: base}
	messages := chromedp.Console(ctx)
	var reading sync.WaitGroup
	reading.Go(func() {
		for message, err := range messages {
			if err != nil {
				return
			}
			b.heard(message)
		}
	})
	t.Cleanup(func() { closeTab(); quit(); reading.Wait() })
	if _, err := chromedp.Call(ctx, emulation.SetTimezoneOverride, emulation.SetTimezoneOverrideParams{TimezoneID: "Europe/Prague"}); err != nil {
		t.Fatal(err)
	}
	b.look("light", 1360)
	return b
}

func (b *tab) heard(message chromedp.ConsoleMessage) {
	b.mu.Lock()
	defer b.mu.Unlock()
	switch {
	case message.Type == "debug":
	case len(b.expected) > 0 && strings.Contains(message.Text, b.expected[0]):
		b.expected = b.expected[1:]
	default:
		b.Errorf("the browser's console says: %s (%s)", message.Text, message.URL)
	}
}

// expectRefusal allows for the line that the browser logs when the API turns one request down.
func (b *tab) expectRefusal(status int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.expected = append(b.expected, fmt.Sprint("status of ", status))
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	if err := chromedp.Do(ctx, steps...); err != nil {
		b.Fatal(err)
	}
}

func (b *tab) look(scheme string, width int64) {
	b.Helper()
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}, {Name: "prefers-reduced-motion", Value: "reduce"}}
	if _, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features}); err != nil {
		b.Fatal(err)
	}
	b.do(chromedp.EmulateViewport(width, 800))
}

func (b *tab) open(path string) { b.Helper(); b.do(chromedp.Navigate(b.base + path)) }

// until waits for an expression to hold, also across a navigation.
func (b *tab) until(format string, args ...any) {
	b.Helper()
	expression := fmt.Sprintf(format, args...)
	for deadline := time.Now().Add(patience); time.Now().Before(deadline); time.Sleep(150 * time.Millisecond) {
		if holds, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool]("document.readyState === 'complete' && Boolean("+expression+")")); holds {
			return
		}
	}
	b.Fatalf("%s never held on this page:\n%s", expression, b.read("location.href + '\\n' + document.body.innerText"))
}

func (b *tab) read(expression string) string {
	b.Helper()
	value, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("String("+expression+")"))
	if err != nil {
		b.Fatal(err)
	}
	return value
}

func (b *tab) sees(text string) { b.Helper(); b.until("document.body.innerText.includes(%q)", text) }

func (b *tab) focus(selector string) {
	b.Helper()
	b.until("(e => e && (e.focus(), e.select?.(), document.activeElement === e))(document.querySelector(%q))", selector)
}

// press and fill use the keyboard alone, which also shows that it is enough.
func (b *tab) press(selector string) { b.Helper(); b.fill(selector, "\r") }

func (b *tab) fill(selector, keys string) {
	b.Helper()
	b.focus(selector)
	b.do(chromedp.KeyEvent(keys))
}

func (b *tab) upload(path string) {
	b.Helper()
	b.until("document.querySelector('#upload')")
	b.do(chromedp.SetUploadFiles(chromedp.CSS("#upload [type=file]"), []string{path}))
	b.press("#upload .primary")
}

// shoot saves the page in the folder HEADROOM_SCREENSHOTS, if that is set.
func (b *tab) shoot(name string) {
	b.Helper()
	if dir := os.Getenv("HEADROOM_SCREENSHOTS"); dir != "" {
		picture, err := chromedp.Run(b.ctx, chromedp.FullScreenshot(100))
		if err := cmp.Or(err, os.WriteFile(filepath.Join(dir, name+".png"), picture, 0o666)); err != nil {
			b.Fatal(err)
		}
	}
}

// inspect checks the page as it is on a desk and on a phone: nothing sticks out, and each control has a name.
func (b *tab) inspect(name string) {
	b.Helper()
	const unnamed = `[...document.querySelectorAll("input:not([type=hidden]), select, textarea, button")]
		.filter(e => !e.labels.length && !e.ariaLabel && !(e.matches("button") && e.textContent)).map(e => e.outerHTML)`
	if controls := b.read(unnamed); controls != "" {
		b.Errorf("%s has controls without a name: %s", name, controls)
	}
	for _, look := range []struct {
		name, scheme string
		width        int64
	}{{"phone", "light", 375}, {"dark", "dark", 1360}, {"light", "light", 1360}} {
		b.look(look.scheme, look.width)
		if b.read("document.documentElement.scrollWidth <= innerWidth") != "true" {
			b.Errorf("%s is wider than %d pixels", name, look.width)
		}
		b.shoot(name + "-" + look.name)
	}
}
