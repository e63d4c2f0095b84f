package controller_test

import (
	"math"
	"slices"
	"testing"

	"github.com/headroomdb/headroom/controller"
)

func TestSilenceKeepsTheNodesAndIsNoDemandOfZero(t *testing.T) {
	bothWays(t, 8, 4.5, func(t *testing.T, s *story) {
		s.runNodes(60)
		s.wantChanges("")
		s.wantLast(controller.Stale, "the latest data is 1h old")
		if history := s.demand().History; history.Slice(history.Index(at(10, 0)), history.Len()).Observed() > 0 {
			t.Errorf("the silent hour is not a gap: %v", history.Values)
		}
		s.run(40, 1)
		s.wantChanges("11:30 8>2")
	})
}

func TestNoDataAtAllChangesNothing(t *testing.T) {
	s := &story{t: t, now: at(10, 0), policy: storyPolicy(), fleet: controller.Fleet{Nodes: 6}}
	s.runNodes(60)
	s.wantChanges("")
	s.wantLast(controller.Missing, "there is no data yet")
	s.run(1, 4.2)
	s.wantChanges("11:01 6>7")
}

func TestExactZerosNeverScaleIn(t *testing.T) {
	bothWays(t, 8, 4.5, func(_ *testing.T, s *story) {
		s.run(45, 0)
		s.wantLast(controller.Zero, "broken monitoring")
		s.run(30, 1)
		s.wantChanges("11:15 8>2")
	})
}

func TestAPartialSumIsNotTheTotal(t *testing.T) {
	for name, countKnown := range map[string]bool{"count known": true, "count unknown": false} {
		t.Run(name, func(t *testing.T) {
			s := newStory(t, 8, 4.5)
			if !countKnown {
				s.fleet = controller.Fleet{Nodes: 8}
			}
			s.runNodes(45, s.spread(4.5)[:4]...)
			s.wantLast(controller.Partial, "only 4 nodes")
			s.run(15, 4.5)
			s.wantChanges("")
			if values := s.demand().History.Values; !math.IsNaN(values[len(values)-3]) || slices.ContainsFunc(values, func(v float64) bool { return v < 4.49 }) {
				t.Errorf("a partial sum is in the history: %v", values)
			}
		})
	}
}

func TestRealIdlenessStepsDown(t *testing.T) {
	bothWays(t, 7, 4, func(_ *testing.T, s *story) {
		s.policy.MaxIn = new(2)
		s.run(360, 0.05)
		s.wantChanges("10:30 7>5, 10:40 5>3, 10:50 3>2")
		s.wantLast(controller.Good, "the minimum is 2 nodes")
	})
}

func TestSaturationIsALowerBound(t *testing.T) {
	bothWays(t, 4, 2.3, func(t *testing.T, s *story) {
		s.policy.Max = 20
		s.run(10, 7)
		s.wantChanges("10:01 4>10")
		s.wantLast(controller.Saturated, "saturated at 4")
		s.run(20, 7)
		s.wantChanges("10:01 4>10, 10:12 10>12")
		if history := s.demand().History; !math.IsNaN(history.At(history.Index(at(10, 0)))) {
			t.Errorf("the ceiling is in the history: %v", history.Values)
		}
	})
}

func TestLoadThatStraddlesACountDoesNotFlap(t *testing.T) {
	bothWays(t, 5, 2.9, func(_ *testing.T, s *story) {
		for range 36 {
			s.run(5, 3.1)
			s.run(5, 2.9)
		}
		s.wantChanges("10:01 5>6")
	})
}

func TestNoWaitDelaysAScaleOut(t *testing.T) {
	bothWays(t, 6, 2.3, func(_ *testing.T, s *story) {
		s.policy.MaxIn = new(2)
		s.decide()
		s.run(1, 2.3)
		s.run(1, 3.9)
		s.wantChanges("10:00 6>4, 10:02 4>7")
	})
}

func TestNeedMustBeLowForAnUnbrokenHold(t *testing.T) {
	bothWays(t, 6, 3.5, func(_ *testing.T, s *story) {
		s.run(20, 1.7)
		s.run(1, 3.5)
		s.run(29, 1.7)
		s.wantLast(controller.Good, "demand at 10:20 UTC needed 6 nodes")
		s.run(5, 1.7)
		s.wantChanges("10:51 6>3")
	})
}

func TestPastNeedNeverScalesOut(t *testing.T) {
	bothWays(t, 6, 5.3, func(_ *testing.T, s *story) {
		s.report(s.spread(2.9))
		s.run(40, 2.3)
		s.wantChanges("10:30 6>5, 10:31 5>4")
	})
}

func TestFloatingPointErrorBuysNoNode(t *testing.T) {
	bothWays(t, 6, 4.2, func(_ *testing.T, s *story) {
		s.run(60, 4.2)
		s.wantChanges("10:01 6>7")
	})
}

func TestImbalanceNeitherScalesInNorKeepsAdding(t *testing.T) {
	bothWays(t, 3, 1.07, func(_ *testing.T, s *story) {
		s.runNodes(120, 0.99, 0.04, 0.04)
		s.wantChanges("")
		s.wantLast(controller.Imbalanced, "imbalanced")
	})
}

func TestWarmingUpIsNotDemand(t *testing.T) {
	bothWays(t, 4, 3.5, func(t *testing.T, s *story) {
		s.decide()
		s.run(10, 3.5)
		s.runNodes(10, 0.875, 0.875, 0.875, 0.875, 1, 1)
		if s.last.Data != controller.Warming || s.last.Observed != 3.5 {
			t.Errorf("the data is %s, with a demand of %g", s.last.Data, s.last.Observed)
		}
		s.run(40, 3.5)
		s.wantChanges("10:00 4>6")
		if values := s.demand().History.Values; slices.ContainsFunc(values, func(v float64) bool { return math.Abs(v-3.5) > 1e-9 }) {
			t.Errorf("warm-up is in the history: %v", values)
		}
	})
}
