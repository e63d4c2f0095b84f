package columns

import (
	"slices"
	"strings"

	"github.com/headroomdb/headroom/series/internal/cell"
	"github.com/headroomdb/headroom/series/internal/refusal"
)

// chosenValues returns the columns that the user's names and patterns match.
func (l *Layout) chosenValues() []int {
	var chosen []int
	for _, pattern := range l.choice.Values {
		chosen = append(chosen, l.matching(pattern)...)
	}
	slices.Sort(chosen)
	return slices.Compact(chosen)
}

func (l *Layout) matching(pattern string) []int {
	if i := l.position(pattern); i >= 0 && i != l.Time {
		return []int{i}
	}
	matches := matcher(pattern)
	var found []int
	for i := range l.columns {
		c := &l.columns[i]
		if i != l.Time && matches(c.title) && (c.isNumeric() || c.filled == 0 && c.titled) && !c.name.isCountColumn() {
			found = append(found, i)
		}
	}
	return found
}

func (l *Layout) findValues() (err error) {
	keyed := len(l.Keys) > 0 || l.Metric >= 0
	for _, pattern := range l.choice.Values {
		switch matched := l.matching(pattern); {
		case len(matched) == 0 && !keyed:
			return l.noColumn(pattern, "value-column")
		case len(matched) == 0:
			l.patterns = append(l.patterns, pattern)
		case keyed && strings.Trim(pattern, "*") == "":
			l.patterns = []string{pattern}
		}
	}
	if len(l.Values) > 0 {
		return nil
	}
	l.Dormant = l.free(func(c *column) bool { return c.filled == 0 && c.titled && mayHoldValues(c) })
	l.Values, err = l.chooseValues(l.candidates())
	return err
}

func mayHoldValues(c *column) bool {
	isTime := c.kind() == cell.Calendar || c.kind() != cell.NoTime && c.name.has(timeWords)
	return !isTime && (!c.titled || !c.name.isNote()) && !c.name.isCountColumn()
}

// candidates returns the columns that could hold CPU use.
func (l *Layout) candidates() []int {
	found := l.free(func(c *column) bool {
		// A column named for CPU is meant even if it holds text, and the text is the error to report.
		return mayHoldValues(c) && (c.isNumeric() || c.numbers > 0 && !c.name.isNote() || c.filled > 0 && c.name.only(cpuWords, valueWords, percentWords))
	})
	found = slices.DeleteFunc(found, func(i int) bool { return i == l.Cluster })
	// Beside titled columns, one without a title is an index.
	return l.narrow(found, func(c *column) bool { return c.titled })
}

// narrow keeps the columns that pass a test, unless none does.
func (l *Layout) narrow(positions []int, test func(*column) bool) []int {
	kept := slices.DeleteFunc(slices.Clone(positions), func(i int) bool { return !test(&l.columns[i]) })
	if len(kept) == 0 {
		return positions
	}
	return kept
}

func (l *Layout) chooseValues(all []int) ([]int, error) {
	if len(all) == 0 {
		return l.lastResort()
	}
	found := l.narrow(all, func(c *column) bool { return !c.name.isOther() })
	if nodes := l.narrow(found, func(c *column) bool { return !c.name.isSummary() }); l.areNodes(nodes) {
		return nodes, nil
	}
	// Beside columns that look like nodes, one called "cpu" or "value" is not clearly the one.
	if nodes := l.narrow(found, looksLikeNode); len(nodes) < len(found) && l.areNodes(nodes) && !l.columns[nodes[0]].name.isCPU() {
		return nil, l.doubtValues(found)
	}
	found = l.narrow(found, func(c *column) bool { return c.name.isCPU() || c.name.has(valueWords) })
	if !slices.ContainsFunc(found, func(i int) bool { return slices.Contains(l.columns[i].name, "value") }) {
		found = l.narrow(found, func(c *column) bool { return c.name.isCPU() })
	}
	if !slices.ContainsFunc(found, func(i int) bool { return !l.columns[i].name.isSummary() }) {
		found = l.narrow(found, func(c *column) bool { return c.name.has(meanWords, totalWords) && !c.name.has(partWords) })
		// CloudWatch's Sum adds a period's samples, not nodes.
		if slices.Contains(l.Titles(found...), "Average") {
			found = l.narrow(found, func(c *column) bool { return c.title != "Sum" })
		}
	}
	switch only := l.columns[found[0]]; {
	case len(found) == 1 && slices.Contains(only.name, "idle") && !strings.HasPrefix(only.title, "100"):
		return nil, refusal.Because("the column %s seems to hold idle time, not CPU use", refusal.Quote(only.title)).Fix("export 100 minus it, or confirm it with {value-column}")
	case len(found) == 1 || l.areNodes(found):
		return found, nil
	}
	return nil, l.doubtValues(found)
}

func (l *Layout) doubtValues(positions []int) error {
	return refusal.Because("the columns %s could each be CPU use", refusal.List(l.Titles(positions...))).
		Fix("choose one with {value-column}, or if they are nodes, set it to '*' to sum them")
}

// lastResort takes a column that shows no number, so that reading it can say what it holds instead.
func (l *Layout) lastResort() ([]int, error) {
	if len(l.Dormant) > 0 {
		return l.Dormant[:1:1], nil
	}
	if rest := l.free(func(c *column) bool { return c.filled > 0 || c.titled }); len(rest) == 1 {
		return rest, nil
	}
	return nil, refusal.Because("no column holds CPU use beside the time in %s", refusal.Quote(l.Title(l.Time))).Fix("add one with numbers, or name it with {value-column}")
}

func looksLikeNode(c *column) bool {
	return c.name.stem().has(nodeWords) || ipAddress.MatchString(c.title)
}

// areNodes reports whether several columns are named like nodes that measure the same thing.
func (l *Layout) areNodes(positions []int) bool {
	if len(positions) < 2 || l.keyedByNode() {
		return false
	}
	lead := &l.columns[positions[0]]
	all := func(test func(*column) bool) bool {
		return !slices.ContainsFunc(positions, func(i int) bool { return !test(&l.columns[i]) })
	}
	stem, quantity := lead.name.stem(), lead.name.quantity()
	if !all(func(c *column) bool { return c.titled && c.name.quantity() == quantity }) {
		return false
	}
	sharesPrefix := func(c *column) bool {
		own := c.name.stem()
		return len(stem) > 0 && len(own) > 0 && own[0] == stem[0] && !own[:1].has(cpuWords, valueWords, percentWords)
	}
	return all(looksLikeNode) || all(sharesPrefix) || all(func(c *column) bool { return slices.Equal(c.name.stem(), stem) })
}

func (l *Layout) keyedByNode() bool {
	return slices.ContainsFunc(l.Keys, func(i int) bool { return l.columns[i].varies })
}

// Extend adds the columns that a self-describing format has named since the sample.
func (l *Layout) Extend(names []string) {
	for i := len(l.columns); i < len(names); i++ {
		l.columns = append(l.columns, newColumn(names[i], i))
		if len(l.choice.Values) > 0 || mayHoldValues(&l.columns[i]) {
			l.Dormant = append(l.Dormant, i)
		}
	}
}

// Wake chooses the values again, now that a dormant column holds text. The choice may only
// grow, since the rows before have been read by it.
func (l *Layout) Wake(position int, text string) error {
	l.Dormant = slices.DeleteFunc(slices.Clone(l.Dormant), func(i int) bool { return i == position })
	l.columns[position].observe(text)
	before := l.Values
	if len(l.choice.Values) > 0 && len(l.patterns) == 0 {
		l.Values = l.chosenValues()
		return nil
	}
	if !l.columns[position].isNumeric() || slices.Contains(before, position) {
		return nil
	}
	if len(before) > 1 && l.areNodes([]int{before[0], before[1], position}) {
		l.Values = append(l.Values, position)
		return nil
	}
	l.Values = nil
	values, err := l.chooseValues(l.candidates())
	if err != nil {
		return err
	}
	for _, i := range before {
		if !slices.Contains(values, i) && l.columns[i].filled > 0 {
			return l.doubtValues([]int{i, position})
		}
	}
	l.Values = values
	return nil
}
