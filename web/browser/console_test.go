package browser

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/headroomdb/headroom/internal/synth"
)

// waveFile returns ten days of load, in nodes, that end now.
func waveFile() string {
	var text strings.Builder
	text.WriteString("timestamp,value\n")
	for t := time.Now().UTC().Add(-240 * time.Hour).Truncate(synth.Step); t.Before(time.Now()); t = t.Add(synth.Step) {
		fmt.Fprintf(&text, "%s,%.3f\n", t.Format(time.RFC3339), synth.Wave(t))
	}
	return text.String()
}

func (b *tab) addCluster(name string) {
	b.Helper()
	b.fill("[name=name]", name)
	b.fill("[name=model]", "seasonal")
	b.press("main .primary")
	b.sees("Upload a history file")
}

func TestFromAnEmptyFleetToAnApprovedPin(t *testing.T) {
	h := newHeadroom(t)
	b := newTab(t, h.serve())

	b.open("/")
	b.sees("There are no clusters yet")
	b.inspect("empty")
	b.press(".empty .primary")
	b.until("document.querySelector('[name=timezone]').value === 'Europe/Prague'")
	b.addCluster("orders")
	b.inspect("onboarding")
	b.expectRefusal(422)
	b.upload(h.write("notes.csv", "these are\nnot measurements\n"))
	b.until("document.querySelector('#upload .outcome.danger')")
	b.upload(h.write("cpu.csv", waveFile()))
	b.sees("The unit looks wrong")
	b.fill("[name=capacity]", "1\r")
	b.until("/\\d to \\d+ nodes?, because/.test(document.querySelector('.changes').innerText)")

	// Times are Prague's, in the sentences too, and the chart answers to keys.
	b.until(`(times => times.length && times.every(t => t.textContent.endsWith(
		new Date(t.dateTime).toLocaleTimeString("en-GB", {timeZone: "Europe/Prague", timeStyle: "short"}))))([...document.querySelectorAll(".changes time")])`)
	b.fill("#outlook .plot", kb.ArrowRight)
	b.until("/Planned nodes\\s*\\d/.test(document.querySelector('.tip').innerText)")
	width := "document.querySelector('.marks').viewBox.baseVal.width"
	before := b.read(width)
	b.fill("#outlook .plot", "+")
	b.until("%s < 0.6 * %s", width, before)

	b.open("/clusters/orders/what-if")
	b.sees("This is the policy in force")
	b.fill("[name=min]", "200")
	b.sees("No plan to show")
	b.fill("[name=min]", "2")
	b.fill("[name=target]", "0.3")
	b.until("location.search.includes('target=0.3') && /Node-hours.*\\+\\d+.*\\(\\+\\d{2,}/.test(document.querySelector('#trial-result').innerText)")
	b.inspect("what-if")
	b.press("#save")
	b.sees("target 30%")

	b.open("/clusters/orders/settings")
	b.fill("#provider [name=_kind]", "Simulated")
	b.press("#provider button:not([data-check])")
	b.sees("The provider is saved")
	b.open("/clusters/orders/operations")
	b.fill("#pin [name=nodes]", "40")
	b.fill("#pin [name=reason]", "<b>sale</b>\r")
	b.sees("Pinned at 40 nodes by console")
	b.fill("#mode [value=approve]", " ")
	b.press("#mode button")
	b.sees("Approve going from 2 to 40 nodes?")
	b.inspect("approval")
	b.press("#approve")
	b.sees("Approved by console")
	b.open("/clusters/orders")
	b.until("/Nodes now\\s+40/.test(document.body.innerText)")
	b.press("#unpin")
	b.sees("The pin has ended")

	b.open("/clusters/orders/operations")
	b.press("#schedules summary")
	b.fill("#schedules [name=_when]", "Again")
	b.fill("#schedules [name=cron]", "0 8 * * 1-5")
	b.fill("#schedules [name=duration]", "10h")
	b.fill("#schedules [name=min]", "9")
	b.fill("#schedules [name=name]", "office/hours\r")
	b.sees("At least 9 nodes")
	b.press("#schedules td button")
	b.sees("The schedule is removed")
	b.press("#exclusions summary")
	b.read(`document.querySelectorAll("#exclusions input").forEach((e, i) => e.value = "2025-01-06T1" + i + ":00")`)
	b.press("#exclusions details button")
	b.until("document.querySelector('#exclusions td time').dateTime === '2025-01-06T09:00:00Z'")
	b.press("#pause button")
	b.sees("Paused by console")

	b.open("/clusters/orders")
	b.until("document.querySelector('.plot')")
	b.read("document.querySelector('.plot').scrollIntoView()")
	b.do(chromedp.DragAndDropXY(300, 100, 500, 100))
	b.sees("Exclude this range from training")

	b.open("/clusters/orders/trust")
	b.press("#start-replay")
	b.sees("Kubernetes HPA rule")
	b.press("#start-comparison")
	b.sees("seasonal in the comparison below")
	b.inspect("studies")
	b.open("/clusters/orders/audit")
	b.sees("(<b>sale</b>)")
}

// prometheus answers range queries with one node's wave.
func prometheus(w http.ResponseWriter, r *http.Request) {
	seconds := func(key string) int64 {
		if t, err := time.Parse(time.RFC3339, r.FormValue(key)); err == nil {
			return t.Unix()
		}
		value, _ := strconv.ParseFloat(strings.TrimSuffix(r.FormValue(key), "s"), 64)
		return int64(value)
	}
	var values []string
	for t := seconds("start"); t <= seconds("end"); t += max(seconds("step"), 1) {
		values = append(values, fmt.Sprintf(`[%d,"%.1f"]`, t, 10*synth.Wave(time.Unix(t, 0).UTC())))
	}
	w.Header().Set("Content-Type", "application/json")
	fmt.Fprintf(w, `{"status":"success","data":{"resultType":"matrix","result":[{"metric":{"instance":"db-1"},"values":[%s]}]}}`, strings.Join(values, ","))
}

func TestSigningInAndConnectingASource(t *testing.T) {
	h, source := newHeadroom(t), httptest.NewServer(http.HandlerFunc(prometheus))
	t.Cleanup(source.Close)
	b := newTab(t, h.serve())
	secret := h.run("token", "create", "ada", "--role", "admin")

	b.open("/new")
	b.expectRefusal(401)
	b.fill("[name=token]", "wrong\r")
	b.sees("unknown, expired or revoked")
	b.inspect("login")
	b.fill("[name=token]", secret+"\r")
	b.addCluster("crm")
	b.fill("[name='source.prometheus.url']", source.URL)
	b.press("#source [data-check]")
	b.sees("samples in the last hour")
	b.press("#source .primary")
	b.sees("Coming changes")

	b.open("/tokens")
	b.fill("[name=name]", "grace\r")
	b.sees("Copy it now")
	b.inspect("tokens")
	secret = b.read("document.querySelector('.outcome pre').textContent")
	b.press(".tools form button")
	b.fill("[name=token]", secret+"\r")
	b.sees("Sign out grace")
	b.open("/clusters/crm/operations")
	b.until("document.querySelector('#pin button').matches(':disabled')")
}

func TestEveryPageOfTheDemo(t *testing.T) {
	b := newTab(t, newHeadroom(t).serve("--demo"))
	b.open("/clusters/shop")
	b.sees("Coming changes")
	for _, page := range []string{"", "/what-if", "/trust", "/operations", "/audit", "/data", "/settings"} {
		b.open("/clusters/shop" + page)
		b.until("!document.querySelector('[data-load]')")
		b.inspect("shop" + strings.ReplaceAll(page, "/", "-"))
	}
	for _, page := range []string{"audit", "new"} {
		b.open("/" + page)
		b.inspect(page)
	}
	b.open("/")
	b.inspect("fleet")
	b.do(chromedp.KeyEvent("/"))
	b.until("document.activeElement.type === 'search'")
	b.fill("[type=search]", "sho")
	b.until("document.querySelectorAll('.fleet tbody tr').length === 1")
}

func TestReportsStandAlone(t *testing.T) {
	h := newHeadroom(t)
	b, history := newTab(t, "file://"), h.write("cpu.csv", waveFile())
	for name, line := range map[string]string{"plan": "plan --capacity 1", "scaling": "backtest scaling --capacity 1", "forecast": "backtest forecast"} {
		report := filepath.Join(h.dir, name+".html")
		h.run(append(strings.Fields(line), history, "--model", "seasonal", "--report", report)...)
		b.open(report)
		b.fill(".plot", kb.ArrowLeft)
		b.until("/Load\\s*\\d/.test(document.querySelector('.tip').innerText) && performance.getEntriesByType('resource').length === 0")
		b.inspect("report-" + name)
	}
}
