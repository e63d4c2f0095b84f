package controller_test

import (
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
	"github.com/headroomdb/headroom/forecasters"
	"github.com/headroomdb/headroom/series"
)

func peakFrom11(t time.Time) float64 {
	if t.Hour() == 11 {
		return 4.5
	}
	return 1
}

func TestNodesAreReadyBeforeAForecastPeak(t *testing.T) {
	s := newStory(t, 2, 1)
	s.forecast, s.policy.Lead, s.policy.MaxOut = peakFrom11, controller.Duration(15*time.Minute), new(4)
	s.run(40, 1)
	s.wantLast(controller.Good, "at 11:00 UTC the 0.9 quantile reaches 4.5 nodes of CPU, which needs 8 nodes at a 60% target, and a node takes 15m to start")
	for range 140 {
		s.run(1, peakFrom11(s.now))
	}
	s.wantChanges("10:30 2>4, 10:40 4>8, 12:30 8>2")
}

func TestTheLoopIsSteadiedUnlessChangesAreFree(t *testing.T) {
	// The 0.9 quantile needs 3 nodes, and the 0.95 quantile 4.
	wide := certain(at(10, 0), 72, constant(1.7))
	for _, row := range wide.Values {
		row[3] = 2.5
	}
	// One more node is needed at each step until 10:50.
	rising := certain(at(10, 0), 72, func(t time.Time) float64 { return 0.6 * min(8, 3+t.Sub(at(10, 0)).Minutes()/10) })
	for _, c := range []struct {
		forecast        forecasters.Forecast
		current, maxOut int
		plain, steadied int
		reason          string
	}{
		{wide, 6, 9, 3, 4, "the 0.95 quantile"},
		{wide, 2, 9, 3, 3, "the 0.9 quantile"},
		{rising, 3, 9, 4, 7, "at 10:40 UTC the 0.9 quantile reaches 4.2"},
		{rising, 3, 2, 4, 5, "in one action"},
		{rising, 4, 9, 4, 4, "at 10:10 UTC"},
	} {
		s := newStory(t, 2, 1)
		s.policy.MaxOut, s.policy.ChangeCost = &c.maxOut, new(5.0)
		state := controller.State{Policy: s.policy, Fleet: controller.Fleet{Nodes: c.current}, Demand: s.demand(), Forecast: c.forecast}
		steadied, err := controller.Decide(s.now, state)
		state.Policy.ChangeCost = new(0.0)
		plain, plainErr := controller.Decide(s.now, state)
		if err != nil || plainErr != nil || plain.Nodes != c.plain || steadied.Nodes != c.steadied || !strings.Contains(steadied.Reason, c.reason) {
			t.Errorf("from %d nodes: got %+v, and with free changes %+v; want %d and %d", c.current, steadied, plain, c.steadied, c.plain)
		}
	}
}

func TestAForecastThatIsFarOffIsSetAsideUntilItRecovers(t *testing.T) {
	s := newStory(t, 10, 1.7)
	s.forecast = constant(5.9)
	s.run(200, 1.7)
	s.wantChanges("13:00 10>3")
	s.wantLast(controller.Good, "lost its accuracy")
	if s.last.Basis != controller.Inaccurate || s.last.Plan().Steps[0].Quantile != 0 {
		t.Errorf("the basis is %s, and the first step %+v", s.last.Basis, s.last.Plan().Steps[0])
	}
	s.forecast = constant(1.7)
	// The mean error is back under half a node at 19:00, and has to stay there for six steps.
	if s.run(360, 1.7); s.last.Basis != controller.Inaccurate {
		t.Errorf("at 19:20 the basis is %s", s.last.Basis)
	}
	if s.run(60, 1.7); s.last.Basis != controller.Predictive {
		t.Errorf("at 20:20 the basis is %s", s.last.Basis)
	}
}

func TestWhichForecastsCanBeUsed(t *testing.T) {
	hourly, broken, ragged := certain(at(10, 0), 72, constant(4)), certain(at(10, 0), 72, constant(math.NaN())), certain(at(10, 0), 72, constant(4))
	hourly.Step, ragged.Values[3] = time.Hour, nil
	for name, c := range map[string]struct {
		forecast forecasters.Forecast
		nodes    int
		basis    controller.Basis
	}{
		"fresh":                 {certain(at(10, 0), 72, constant(4)), 7, controller.Predictive},
		"an hour old":           {certain(at(9, 0), 72, func(t time.Time) float64 { return float64(t.Hour() - 6) }), 7, controller.Predictive},
		"from the next step":    {certain(at(10, 10), 72, constant(4)), 7, controller.Predictive},
		"too short to pay back": {certain(at(10, 0), 2, constant(1)), 3, controller.Predictive},
		"run out":               {certain(at(9, 0), 6, constant(4)), 3, controller.NoForecast},
		"from tomorrow":         {certain(at(34, 0), 72, constant(4)), 3, controller.NoForecast},
		"on another grid":       {hourly, 3, controller.NoForecast},
		"not a number":          {broken, 3, controller.NoForecast},
		"ragged":                {ragged, 3, controller.NoForecast},
	} {
		s := newStory(t, 9, 1.7)
		s.fleet.Nodes, s.policy.ChangeCost = 5, new(3.0)
		got, err := controller.Decide(s.now, controller.State{Policy: s.policy, Fleet: s.fleet, Demand: s.demand(), Forecast: c.forecast})
		if err != nil || got.Nodes != c.nodes || got.Basis != c.basis || (c.basis != controller.Predictive) != strings.Contains(got.Reason, "reactive") {
			t.Errorf("%s: got %+v, %v; want %d nodes on the basis %s", name, got, err, c.nodes, c.basis)
		}
	}
}

func TestNewNodesStayForOneHold(t *testing.T) {
	bothWays(t, 4, 1, func(_ *testing.T, s *story) {
		s.change(8, false)
		s.run(29, 1)
		s.wantLast(controller.Good, "the count rose to 8 at 10:00 UTC")
		s.run(10, 1)
		s.wantChanges("10:00 4>8, 10:30 8>2")
	})
}

func TestAManualScaleOutStandsForItsGrace(t *testing.T) {
	bothWays(t, 4, 2.3, func(_ *testing.T, s *story) {
		s.change(8, true)
		s.run(59, 2.3)
		s.wantLast(controller.Good, "someone went from 4 to 8 nodes outside Headroom")
		s.run(10, 2.3)
		s.wantChanges("10:00 4>8, 11:00 8>4")
	})
}

func TestAManualScaleInYieldsToLoadButNotToTheForecast(t *testing.T) {
	s := newStory(t, 8, 1.7)
	s.forecast = constant(4.5)
	s.change(3, true)
	s.run(20, 1.7)
	s.wantLast(controller.Good, "outside Headroom")
	s.run(50, 2.3)
	s.wantChanges("10:00 8>3, 10:21 3>4, 11:00 4>8")
}

func TestAPinNamesItsAuthorAndEndsWithinTheStepLimits(t *testing.T) {
	bothWays(t, 4, 2.3, func(_ *testing.T, s *story) {
		s.policy.MaxIn, s.pin = new(2), &controller.Pin{Nodes: 8, Until: at(12, 0), Author: "on-call"}
		s.run(119, 2.3)
		s.wantLast(controller.Good, "on-call pinned the count at 8 until 12:00 UTC")
		s.run(30, 2.3)
		s.wantChanges("10:01 4>8, 12:00 8>6, 12:10 6>4")
	})
}

func TestAPinBelowTheNeedShowsAsShortfall(t *testing.T) {
	s := newStory(t, 6, 2.9)
	s.pin = &controller.Pin{Nodes: 4, Until: at(10, 20), Author: "on-call"}
	s.run(5, 2.9)
	if first := s.last.Plan().Steps[0]; first.Shortfall != 1 || !strings.Contains(first.Reason, "pinned") {
		t.Errorf("the first step is %+v", first)
	}
	s.run(20, 2.9)
	s.wantChanges("10:01 6>4, 10:20 4>5")
}

func TestACountAboveTheMaximumMovesDownToIt(t *testing.T) {
	bothWays(t, 12, 7, func(_ *testing.T, s *story) {
		s.policy.Schedules = []controller.Schedule{{Name: "sale", From: at(9, 0), To: at(18, 0), Min: 8}}
		s.run(1, 7)
		s.wantChanges("10:01 12>10")
		s.wantLast(controller.Good, "12 nodes are needed, but the maximum is 10")
	})
}

func TestATickThatRanLateDoesNotBlockTheNext(t *testing.T) {
	s := newStory(t, 8, 1)
	s.policy.MaxIn, s.now = new(1), s.now.Add(5*time.Second)
	s.decide()
	s.now = at(10, 0)
	s.run(10, 1)
	s.wantChanges("10:00 8>7, 10:10 7>6")
}

func TestDecidePlansAsPlanForecastDoesWhenThePastAsksForNothing(t *testing.T) {
	s := newStory(t, 2, 1)
	s.forecast = peakFrom11
	want, err := controller.PlanForecast(certain(s.now, 72, peakFrom11), s.policy, 2)
	if got := s.decide().Plan(); err != nil || !reflect.DeepEqual(got, want) || got.Changes != 2 {
		t.Errorf("got %+v\nwant %+v (%v)", got, want, err)
	}
}

func ExampleDecide() {
	cpu := series.Series{Start: time.Date(2025, time.January, 6, 8, 0, 0, 0, time.UTC), Step: 10 * time.Minute, Values: []float64{210, 220, 215, 230}}
	forecast := forecasters.Forecast{Start: cpu.End(), Step: cpu.Step, Levels: []float64{0.5, 0.9}, Values: [][]float64{{225, 238}, {310, 340}}}
	decision, err := controller.Decide(cpu.End(), controller.State{
		Policy:   controller.DefaultPolicy(),
		Fleet:    controller.Fleet{Nodes: 4},
		Demand:   controller.MeasureTotals(cpu),
		Forecast: forecast,
	})
	if err != nil {
		fmt.Println(err)
	}
	fmt.Printf("%d to %d nodes, because %s\n", decision.Current, decision.Nodes, decision.Reason)
	// Output: 4 to 6 nodes, because at 08:50 UTC the 0.9 quantile reaches 3.4 nodes of CPU, which needs 6 nodes at a 60% target, and a node takes 10m to start
}
