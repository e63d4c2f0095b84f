package controller_test

import (
	"slices"
	"testing"
	"time"

	"github.com/headroomdb/headroom/controller"
)

func TestAScheduledFloorIsReadyWhenItsWindowOpens(t *testing.T) {
	bothWays(t, 22, 13, func(_ *testing.T, s *story) {
		s.policy.Max = 30
		s.policy.Schedules = []controller.Schedule{{Name: "sale", From: at(10, 30), To: at(11, 5), Min: 24}}
		s.run(64, 13)
		s.wantLast(controller.Good, `schedule "sale" sets a floor of 24 nodes`)
		s.run(10, 13)
		s.wantChanges("10:20 22>24, 11:05 24>22")
	})
}

func TestAScheduledTargetReplacesThePolicys(t *testing.T) {
	s := newStory(t, 4, 2.3)
	s.forecast = constant(2.3)
	s.policy.Schedules = []controller.Schedule{
		{Name: "relaxed", From: at(10, 30), To: at(23, 0), Target: 0.8},
		{Name: "careful", Cron: "30 10 * * *", Duration: controller.Duration(time.Hour), Target: 0.4},
	}
	s.run(100, 2.3)
	s.wantChanges("10:20 4>6, 11:30 6>3")
}

func TestAWindowForbidsScalingInButNotOut(t *testing.T) {
	bothWays(t, 6, 1, func(_ *testing.T, s *story) {
		s.policy.Schedules = []controller.Schedule{{Name: "backup", From: at(9, 0), To: at(11, 0), NoScaleIn: true}}
		s.run(5, 1)
		s.wantLast(controller.Good, `schedule "backup" forbids scaling in`)
		s.run(1, 4)
		s.run(60, 1)
		s.wantChanges("10:06 6>7, 11:00 7>2")
	})
}

func local(t *testing.T, zone, clock string) time.Time {
	t.Helper()
	location, zoneErr := time.LoadLocation(zone)
	parsed, err := time.ParseInLocation("2006-01-02 15:04", clock, location)
	if zoneErr != nil || err != nil {
		t.Fatal(zoneErr, err)
	}
	return parsed
}

func TestARecurringWindowFollowsItsZone(t *testing.T) {
	office := controller.Schedule{Name: "office", Cron: "30 6 * * 1-5", Duration: controller.Duration(15*time.Hour + 40*time.Minute), TimeZone: "Europe/Prague", Min: 6}
	for clock, want := range map[string]bool{
		"2025-01-10 22:09": true, "2025-01-10 22:11": false, "2025-01-11 12:00": false,
		"2025-01-13 06:29": false, "2025-01-13 06:30": true, "2025-01-13 12:00": true,
	} {
		now := local(t, office.TimeZone, clock)
		s := newStoryAt(t, now, 2, 1)
		s.policy.Schedules, s.policy.Lead = []controller.Schedule{office}, 0
		if active, nodes := office.Active(now), s.decide().Nodes; active != want || (nodes == 6) != want {
			t.Errorf("%s: active is %v, with %d nodes; want %v", clock, active, nodes, want)
		}
	}
}

func TestAWindowOpensOnceOnTheDayThatClocksChange(t *testing.T) {
	for _, c := range []struct{ zone, day, cron, wantUTC string }{
		{"America/Los_Angeles", "2025-03-09", "0 2 * * *", "10:00"},
		{"America/Los_Angeles", "2025-11-02", "30 1 * * *", "08:30"},
		{"America/Los_Angeles", "2025-03-08", "0 9 * * *", "17:00"},
		{"America/Los_Angeles", "2025-03-09", "0 9 * * *", "16:00"},
		{"Europe/Prague", "2025-10-26", "30 2 * * *", "00:30"},
		{"Australia/Lord_Howe", "2025-10-05", "0 9 * * *", "22:00"},
	} {
		s := controller.Schedule{Cron: c.cron, Duration: controller.Duration(time.Minute), TimeZone: c.zone}
		var open []string
		for now, end := local(t, c.zone, c.day+" 00:00"), local(t, c.zone, c.day+" 23:59"); now.Before(end); now = now.Add(time.Minute) {
			if s.Active(now) {
				open = append(open, now.UTC().Format("15:04"))
			}
		}
		if !slices.Equal(open, []string{c.wantUTC}) {
			t.Errorf("%+v: open at %v", c, open)
		}
	}
}
