package aurora

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/cloudwatch"
	"github.com/aws/aws-sdk-go-v2/service/cloudwatch/types"

	"github.com/headroomdb/headroom/dbadapters"
)

const (
	day = 24 * time.Hour
	// settling is how long after a minute some of its readers may have yet to report.
	settling = 5 * time.Minute
)

// tiers lists, coarsest first, the periods that CloudWatch keeps, and the age down to which each
// is used. Too fine a period would give no points, so each keeps clear of the next one's limit.
var tiers = []struct{ period, downTo time.Duration }{
	{time.Hour, 63*day - 2*time.Hour}, {5 * time.Minute, 15*day - 2*time.Hour}, {time.Minute, 0},
}

type source struct {
	client  *cloudwatch.Client
	cluster string
}

// NewSource returns the summed CPU percentages of a cluster's readers, for each minute. It asks by
// role, so readers that no longer exist count too.
func NewSource(account aws.Config, cluster string) dbadapters.Source {
	return source{client: cloudwatch.NewFromConfig(account), cluster: strings.ToLower(cluster)}
}

func (s source) Samples(ctx context.Context, from, to time.Time) (samples []dbadapters.Sample, err error) {
	now := time.Now()
	for _, tier := range tiers {
		end := to
		if limit := now.Add(-tier.downTo).Truncate(time.Hour); tier.downTo > 0 && limit.Before(to) {
			end = limit
		}
		if !from.Before(end) {
			continue
		}
		// The minutes before from show how many readers there should be.
		points, err := s.fetch(ctx, from.Add(-settling).Truncate(tier.period), end.Add(tier.period-1).Truncate(tier.period), tier.period)
		if err != nil {
			return nil, fmt.Errorf("read CloudWatch: %w", err)
		}
		for _, p := range whole(points, now) {
			// A reader reports once a minute. A coarser point stands for each of its minutes.
			for t := p.start; t.Before(p.start.Add(tier.period)); t = t.Add(time.Minute) {
				if !t.Before(from) && t.Before(end) {
					samples = append(samples, dbadapters.Sample{Time: t, Value: p.sum / tier.period.Minutes()})
				}
			}
		}
		from = end
	}
	return samples, nil
}

// point is the sum and the count of the readers' reports in one period.
type point struct {
	start      time.Time
	sum, count float64
}

// whole leaves out the newest points while they have fewer reports than those before: their sum would be too low.
func whole(points []point, now time.Time) (kept []point) {
	for _, p := range points {
		young := now.Sub(p.start) < settling
		if p.count > 0 && p.sum >= 0 && (!young || len(kept) == 0 || p.count >= kept[len(kept)-1].count) {
			kept = append(kept, p)
		}
	}
	return kept
}

func (s source) query(id, statistic string, period time.Duration) types.MetricDataQuery {
	return types.MetricDataQuery{Id: &id, MetricStat: &types.MetricStat{
		Stat: &statistic, Period: new(int32(period.Seconds())),
		Metric: &types.Metric{Namespace: new("AWS/RDS"), MetricName: new("CPUUtilization"), Dimensions: []types.Dimension{
			{Name: new("DBClusterIdentifier"), Value: &s.cluster}, {Name: new("Role"), Value: new("READER")},
		}},
	}}
}

// fetch returns the points in order. One without a sum has a negative one.
func (s source) fetch(ctx context.Context, from, to time.Time, period time.Duration) ([]point, error) {
	pages := cloudwatch.NewGetMetricDataPaginator(s.client, &cloudwatch.GetMetricDataInput{
		StartTime: &from, EndTime: &to, ScanBy: types.ScanByTimestampAscending,
		MetricDataQueries: []types.MetricDataQuery{s.query("total", "Sum", period), s.query("reports", "SampleCount", period)},
	})
	points := map[int64]point{}
	for pages.HasMorePages() {
		page, err := pages.NextPage(ctx)
		if err != nil {
			return nil, plain(err)
		}
		if len(page.Messages) > 0 {
			return nil, fmt.Errorf("the answer is incomplete%s", describe(page.Messages))
		}
		for _, result := range page.MetricDataResults {
			continued := result.StatusCode == types.StatusCodePartialData && pages.HasMorePages()
			if result.StatusCode != types.StatusCodeComplete && !continued || len(result.Values) != len(result.Timestamps) {
				return nil, fmt.Errorf("the answer is incomplete (%s)%s", result.StatusCode, describe(result.Messages))
			}
			for i, t := range result.Timestamps {
				p, known := points[t.Unix()]
				if !known {
					p = point{start: t.UTC(), sum: -1}
				}
				if aws.ToString(result.Id) == "total" {
					p.sum = result.Values[i]
				} else {
					p.count = result.Values[i]
				}
				points[t.Unix()] = p
			}
		}
	}
	return slices.SortedFunc(maps.Values(points), func(a, b point) int { return a.start.Compare(b.start) }), nil
}

func describe(messages []types.MessageData) (text string) {
	for _, m := range messages {
		text += fmt.Sprintf(": %s %s", aws.ToString(m.Code), aws.ToString(m.Value))
	}
	return text
}
