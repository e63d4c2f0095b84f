package columns

import (
	"slices"
	"strings"

	"github.com/headroomdb/headroom/series/internal/cell"
	"github.com/headroomdb/headroom/series/internal/refusal"
	"github.com/headroomdb/headroom/series/internal/rows"
)

// findKeys finds the columns that tell one row's series from another's.
func (l *Layout) findKeys(data []rows.Row) error {
	if strings.EqualFold(l.choice.Node, None) {
		return nil
	}
	if l.choice.Node != "" {
		key, err := l.named(l.choice.Node, "node-column")
		if err != nil {
			return err
		}
		l.Keys = []int{key}
	} else {
		l.Keys = l.free(func(c *column) bool { return c.name.isNodeColumn() && l.mayName(c) })
	}
	isSeries := func(c *column) bool { return isText(c) && c.name.has(seriesWords) && c.name.only(seriesWords, idWords) }
	if len(l.Keys) == 0 {
		l.Keys = l.free(func(c *column) bool { return isText(c) && slices.Equal(c.name, name{"series"}) })
	}
	l.Metric = first(l.free(func(c *column) bool { return isSeries(c) || c.filled == 0 && c.title == "metric" }))
	isCluster := func(c *column) bool {
		return slices.Contains(c.name, "cluster") && c.name.only(vocabulary{"cluster": true}, idWords)
	}
	l.Cluster = first(l.free(isCluster))
	if len(l.Keys) == 0 {
		if key := l.unnamedKey(data); key >= 0 {
			l.Keys = []int{key}
		}
	}
	return nil
}

func isText(c *column) bool {
	return c.filled > 0 && !c.isNumeric() && c.kind() == cell.NoTime && 2*c.clocks <= c.filled
}

// mayName tells a column of node numbers, titled "node", from a column of one node's
// values, titled "primary".
func (l *Layout) mayName(c *column) bool {
	generic := vocabulary{"node": true, "host": true, "instance": true, "server": true, "machine": true, "pod": true, "vm": true}
	return isText(c) || c.isNumeric() && c.name.has(generic, idWords) && !strings.ContainsAny(c.first, ".,%")
}

// unnamedKey finds a column of nodes whose title does not give it away. Where times repeat
// it is the one that tells those rows apart. Where they do not, the file may be sorted by
// node, and the sample then shows one name only.
func (l *Layout) unnamedKey(data []rows.Row) int {
	distinct := func(positions ...int) int {
		seen := map[[4]string]bool{}
		for _, row := range data {
			var key [4]string
			for i, position := range positions {
				key[i] = row.Cell(position)
			}
			seen[key] = true
		}
		return len(seen)
	}
	times := distinct(l.Time, l.Clock, l.Metric)
	if 4*times > 3*len(data) {
		found := l.free(func(c *column) bool {
			return isText(c) && !c.varies && c.filled == len(data) && c.filled > 1 && (!c.titled || !c.name.isNote() || c.name.only(idWords))
		})
		found = slices.DeleteFunc(found, func(i int) bool { return i == l.Cluster })
		l.KeyGuessed = len(found) > 0
		return first(found)
	}
	for _, i := range l.free(func(c *column) bool { return isText(c) || c.name.only(idWords) }) {
		if i != l.Cluster && 10*distinct(l.Time, l.Clock, l.Metric, i) >= 9*len(data) && distinct(i) < len(data) {
			return i
		}
	}
	return -1
}

// Series is what the rows of one series say in the key and metric columns.
type Series struct{ Node, Metric string }

func (s Series) String() string { return strings.TrimSpace(s.Node + " " + s.Metric) }

// Pick returns the series, of those that the rows named, that are to be summed.
func (l *Layout) Pick(all []Series) ([]Series, error) {
	if l.patterns != nil {
		return l.pickByPattern(all)
	}
	// A row of totals among the nodes would count everything twice.
	nodes := slices.DeleteFunc(slices.Clone(all), func(s Series) bool {
		n := parseName(s.Node)
		return len(l.Keys) > 0 && (s.Node == "" || n.has(totalWords, meanWords) && n.isSummary())
	})
	if len(nodes) == 0 {
		nodes = all
	}
	// A host may be called anything, but the name of a series says what it measures.
	trusted := l.choice.Node != "" || len(l.Keys) > 0 && l.columns[l.Keys[0]].name.isNodeColumn()
	measured := func(s Series) name {
		if trusted {
			return parseName(s.Metric)
		}
		return parseName(s.String())
	}
	if slices.ContainsFunc(nodes, func(s Series) bool { return measured(s).isCPU() }) {
		nodes = slices.DeleteFunc(slices.Clone(nodes), func(s Series) bool { return measured(s).isOther() })
	}
	for _, s := range nodes {
		if measured(s).quantity() != measured(nodes[0]).quantity() || len(l.Keys) > 0 && s.Metric != nodes[0].Metric {
			return nil, refusal.Because("the series %s seem to measure different things", refusal.List([]string{nodes[0].String(), s.String()})).
				Fix("name those to sum with {value-column}, where * stands for any text")
		}
	}
	return nodes, nil
}

func (l *Layout) pickByPattern(all []Series) ([]Series, error) {
	wanted := map[Series]bool{}
	for _, pattern := range l.patterns {
		matches, found := matcher(pattern), false
		for _, s := range all {
			if matches(s.Node) || matches(s.Metric) || matches(s.String()) {
				wanted[s], found = true, true
			}
		}
		if !found {
			names := l.Titles(l.Values...)
			for _, s := range all {
				names = append(names, s.String())
			}
			return nil, refusal.Because("there is no column or series %s among %s", refusal.Quote(pattern), refusal.List(names)).Fix("set {value-column} to one of them")
		}
	}
	return slices.DeleteFunc(slices.Clone(all), func(s Series) bool { return !wanted[s] }), nil
}
