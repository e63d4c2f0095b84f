package columns

import (
	"slices"
	"strings"

	"github.com/headroomdb/headroom/series/internal/refusal"
)

// findCount finds the column of node counts.
func (l *Layout) findCount() (err error) {
	switch {
	case strings.EqualFold(l.choice.Count, None):
	case l.choice.Count != "":
		l.Count, err = l.named(l.choice.Count, "node-count-column")
	case !l.keyedByNode():
		found := l.free(func(c *column) bool { return c.isNumeric() && c.name.isCountColumn() })
		if len(found) > 1 {
			return refusal.Because("the columns %s could each be the node count", refusal.List(l.Titles(found...))).Fix("choose one with {node-count-column}, or set it to none")
		}
		l.Count = first(found)
	}
	return err
}

// settleCount keeps a detected node count only beside a single value that is not a total already.
func (l *Layout) settleCount() error {
	value := &l.columns[l.Values[0]]
	isMean := value.name.has(meanWords) || slices.Contains(value.name, "per")
	switch {
	case l.choice.Count != "":
	case len(l.Values) > 1 || l.keyedByNode() || !isMean && value.name.has(totalWords, amountWords):
		l.Count = -1
	case l.Count < 0:
		if bare := first(l.free(func(c *column) bool { return c.isNumeric() && c.name.only(countWords) })); isMean && bare >= 0 {
			return l.DoubtCount(bare)
		}
	case isMean:
	case looksLikeNode(value) && !value.name.isCPU():
		return l.DoubtCount(l.Count)
	default:
		l.MeanAssumed = true
	}
	return nil
}

// DoubtCount is the error for a column that may or may not be the number of nodes in a mean.
func (l *Layout) DoubtCount(position int) error {
	return refusal.Because("it is not clear whether %s is a mean over as many nodes as %s says", refusal.Quote(l.Title(l.Values[0])), refusal.Quote(l.Title(position))).
		Fix("set {node-count-column} to that column to multiply by it, or to none")
}
